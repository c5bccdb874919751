// Fetches a wearer's history for the time shown, and carries its trends on with the values that are pushed meanwhile.

import { get, timeParameter } from "./api.js";
import { clock, isLost, now } from "./live.js";
import { inMonitorOrder } from "./signals.js";
import { reasonOf } from "./toast.js";
import { lastOf } from "./words.js";

/** The number of intervals into which a trend is divided, which is about one to a pixel. */
export const intervals = Math.round(Math.min(Math.max(innerWidth * 0.6, 300), 1200));

/** One wearer's history over one range of time. */
export class PastLoader {
  /** @type {Past | undefined} */
  past;
  error = "";
  #abort = new AbortController();
  #askedAt = -Infinity;
  #isAsking = false;
  #circumstances = "";
  #wearer;
  #shown;
  #onLoaded;

  /**
   * @param {string} wearer
   * @param {Shown} shown
   * @param {() => void} onLoaded
   */
  constructor(wearer, shown, onLoaded) {
    this.#wearer = wearer;
    this.#shown = shown;
    this.#onLoaded = onLoaded;
  }

  close() {
    this.#abort.abort();
  }

  /**
   * Fetches the history again now and then, since readings may come late. It does so sooner
   * if the wearer's circumstances have changed, for then a gap has begun, ended or been filled.
   * @param {Wearer} wearer
   * @param {unknown} circumstances
   */
  update(wearer, circumstances) {
    const { span, to } = this.#shown, text = JSON.stringify(circumstances);
    const rest = text !== this.#circumstances || this.error ? Math.max(3, span / 20000) : Math.max(to ? 120 : 30, span / 200);
    if (!this.#isAsking && !isLost() && performance.now() / 1000 - this.#askedAt >= rest) {
      this.#circumstances = text;
      this.#ask();
    }
    if (!to) {
      wearer.signals.forEach((signal) => this.#extend(signal));
    }
  }

  async #ask() {
    const to = this.#shown.to ?? now() + 1;
    const query = { from: timeParameter(to - this.#shown.span - 1), to: timeParameter(to), points: String(intervals) };
    this.#isAsking = true;
    try {
      const past = await get("page/past", { ...query, name: this.#wearer }, this.#abort.signal);
      this.past ??= past; // The first is drawn trend by trend, and a later one takes its place only once it is whole.
      await this.#askTrends(past, query);
      this.past = past;
      this.error = "";
    } catch (error) {
      this.error = reasonOf(error);
    }
    this.#isAsking = false;
    this.#askedAt = performance.now() / 1000;
    this.#tell();
  }

  /**
   * Asks for one trend after another, and draws each while the node works on the next.
   * @param {Past} past
   * @param {Record<string, string>} query
   */
  async #askTrends({ signals }, query) {
    const wanted = signals.filter((signal) => !signal.too_dense).map((signal) => ({ signal, key: lastOf(signal.stream) }));
    for (const { signal } of wanted.sort(inMonitorOrder)) {
      const answer = get("page/trend", { ...query, name: signal.stream }, this.#abort.signal);
      this.#tell();
      signal.trend = await answer;
    }
  }

  #tell() {
    if (!this.#abort.signal.aborted) {
      this.#onLoaded();
    }
  }

  /** @param {Signal} signal */
  #extend({ stream, value, text, unit = "", time, born, isLive, waveform }) {
    const own = this.past?.signals.find((each) => each.stream === stream), trend = own?.trend;
    if (!own || !trend || born === undefined) {
      return;
    }
    const taken = time ?? now() - (clock() - born), open = own.gaps.at(-1)?.cause === "silent" ? own.gaps.at(-1) : undefined;
    if (open && !isLive) {
      open.to = now();
    }
    if (waveform || unit !== trend.unit || taken <= Math.max(own.last, trend.times.at(-1) ?? 0) + 0.01) {
      return;
    }
    // Several pushes have been missed, as while the tab was hidden. What happened meanwhile is not known until the next fetch.
    if (taken - own.last > 5 && !open) {
      this.#circumstances = "";
      return;
    }
    own.last = taken;
    const last = trend.times.length - 1;
    if (value === undefined || text !== undefined) {
      this.#extendWords(trend, text ?? "", taken);
    } else if (last >= 0 && taken - trend.times[last] < this.#shown.span / intervals) {
      trend.min[last] = Math.min(trend.min[last], value);
      trend.max[last] = Math.max(trend.max[last], value);
    } else {
      trend.times.push(taken);
      [trend.min, trend.max, trend.mean].forEach((column) => column.push(value));
    }
  }

  /**
   * A text that the trend does not have yet, or a value beyond the meter's range, is left to the next fetch.
   * @param {Trend} trend
   * @param {string} text
   * @param {number} taken
   */
  #extendWords({ words = {} }, text, taken) {
    if (Object.hasOwn(words, text)) {
      words[text].push(taken);
    } else {
      this.#circumstances = "";
    }
  }
}
