// A waveform on a wearer's page. It sweeps while it is live, and can be paused and moved through the history.

import { get, timeParameter } from "./api.js";
import { button, html, iconButton, mark, say } from "./dom.js";
import { whatOf } from "./episodes.js";
import { clock, isLost, now, waveListeners } from "./live.js";
import { Paper, pixelsPerSecond } from "./paper.js";
import { label } from "./signals.js";
import { reasonOf } from "./toast.js";
import { Trace } from "./trace.js";
import { ageOf } from "./wearers.js";
import { dotted, lastOf, moment, secondOf, secondsOf } from "./words.js";

const frameMs = 30;
// A reading of a waveform is fresh for a fraction of a second, so one that is younger than this is only late.
const lateSeconds = 3;
// The history API divides a time into at most this many intervals.
const mostPoints = 10000;

/**
 * @typedef {object} Waveform
 * @property {string} stream
 * @property {Signal | undefined} signal its newest reading, unless it is only in the history
 * @property {number} last the time of its latest sample in the history, or 0
 * @property {Episode[]} episodes
 * @property {{at?: number}} wish where the address says to pause it. Each new wish is obeyed once
 */

/** @param {Signal | undefined} signal */
function conditionOf(signal) {
  if (isLost()) {
    return "Not updated";
  }
  if (signal?.born === undefined) {
    return "Not live";
  }
  return signal.isLive ? "Live" : clock() - signal.born < lateSeconds ? "Late" : `No signal for ${ageOf(signal)}`;
}

class Sweep {
  #trace = new Trace();
  #paper = new Paper();
  /** The time at the middle of the strip while it is paused. @type {number | undefined} */
  #pausedAt;
  /** @type {{from: number, to: number, samples: import("./trace.js").Samples, note: string} | undefined} */
  #fetched;
  #isFetching = false;
  #drawnAt = 0;
  #state = html("p", "quiet");
  #toggle = button("toggle", () => this.#pauseAt(this.#pausedAt === undefined ? this.#middle() : undefined));
  #waveform;

  /** @param {Waveform} waveform */
  constructor(waveform) {
    const name = label(lastOf(waveform.stream)), { canvas } = this.#paper;
    const steps = html("div", "segments",
      iconButton("earlier", `Earlier ${name}`, () => this.#move(-0.8 * this.#paper.seconds)), this.#toggle,
      iconButton("later", `Later ${name}`, () => this.#move(0.8 * this.#paper.seconds)));
    this.element = html("div", "card sweep", html("div", "heading", html("h2", "", html("bdi", "", name)), this.#state, steps), canvas);
    this.element.dataset.stream = waveform.stream;
    this.#waveform = { ...waveform, wish: {} };
    Object.assign(canvas, { role: "img", tabIndex: 0, ariaLabel: `The trace of ${name}. The left and right arrows move it.` });
    canvas.addEventListener("pointermove", (event) => event.buttons === 1 && event.movementX !== 0 && this.#move(-event.movementX / pixelsPerSecond));
    canvas.addEventListener("keydown", ({ key }) => ["ArrowLeft", "ArrowRight"].includes(key) && this.#move(key === "ArrowLeft" ? -1 : 1));
    waveListeners.add(this.#onWave);
    requestAnimationFrame(this.#onFrame);
  }

  /** @param {Wave} wave */
  #onWave = (wave) => {
    if (wave.stream === this.#waveform.stream) {
      // Stored readings of a stream that has stopped must not be swept as if they were new.
      const waited = this.#waveform.signal?.isLive ? 0 : Math.max(now() - wave.time, 0);
      this.#trace.add(wave, performance.now() / 1000 - waited);
    }
  };

  /** @param {number} at */
  #onFrame = (at) => {
    if (!this.element.isConnected) {
      waveListeners.delete(this.#onWave);
      return;
    }
    requestAnimationFrame(this.#onFrame);
    if (at - this.#drawnAt >= frameMs) {
      this.#drawnAt = at;
      this.#trace.advance(at / 1000);
      const { top, bottom } = this.element.getBoundingClientRect();
      if (this.#pausedAt === undefined && bottom > 0 && top < innerHeight) {
        this.#paper.sweep(this.#trace.samples, this.#trace.head);
      }
    }
  };

  /** The middle of a strip that ends with the latest sample that has been drawn. */
  #middle() {
    const newest = this.#trace.samples.times.at(-1);
    return (newest ? Math.min(newest, this.#trace.head) : this.#waveform.last || now()) - this.#paper.seconds / 2;
  }

  /** @param {number} seconds */
  #move(seconds) {
    this.#pauseAt(Math.min((this.#pausedAt ?? this.#middle()) + seconds, Math.max(now(), this.#trace.head)));
  }

  /** @param {number | undefined} time */
  #pauseAt(time) {
    this.#pausedAt = time;
    this.#show();
  }

  /**
   * Fetches the strip and half as much on either side, at two points to a pixel.
   * @param {number} middle
   */
  async #fetch(middle) {
    const { seconds } = this.#paper, from = middle - seconds, to = middle + seconds, askedAt = now();
    const points = String(Math.min(Math.ceil(4 * seconds * pixelsPerSecond), mostPoints));
    const fetched = { from, to: to < askedAt ? to : Infinity, samples: /** @type {import("./trace.js").Samples} */ ({ times: [], values: [] }), note: "nothing was recorded here" };
    this.#isFetching = true;
    try {
      const answer = await get("api/v1/history", { stream: this.#waveform.stream, from: timeParameter(from), to: timeParameter(to), points }, AbortSignal.timeout(20000));
      fetched.samples = { times: answer.points.flatMap(({ time }) => [secondsOf(time), secondsOf(time)]), values: answer.points.flatMap(({ min, max }) => [min, max]) };
      this.#paper.unit ||= answer.points[0]?.unit ?? "";
    } catch (error) {
      fetched.note = `cannot be shown: ${reasonOf(error)}`;
    }
    this.#fetched = fetched;
    this.#isFetching = false;
    this.#show();
  }

  /**
   * Draws the paused strip, and returns what there is to say if it is empty.
   * @param {number} middle
   */
  #drawStill(middle) {
    const from = middle - this.#paper.seconds / 2, to = middle + this.#paper.seconds / 2, live = this.#trace.samples, fetched = this.#fetched;
    const isLive = live.times[0] <= from, isFetched = fetched && fetched.from <= from && to <= fetched.to;
    if (!isLive && !isFetched && !this.#isFetching && to > from) {
      this.#fetch(middle);
    }
    const marks = this.#waveform.episodes.map((episode) => ({ time: episode.began, text: whatOf(episode) }));
    const hasSamples = this.#paper.still(isLive || !fetched ? live : fetched.samples, from, marks);
    return hasSamples ? "" : this.#isFetching ? "loading" : fetched?.note ?? "nothing was recorded here";
  }

  #show() {
    const { signal } = this.#waveform, middle = this.#pausedAt;
    const parts = middle === undefined ? [conditionOf(signal)] : [`Paused at ${moment(middle, secondOf)}`, this.#drawStill(middle)];
    say(this.#state, dotted([...parts, this.#paper.scaleText]));
    say(this.#toggle, middle === undefined ? "Pause" : "Go live");
    mark(this.element, "data-state", middle !== undefined ? "paused" : signal?.isLive ? "live" : "stale");
  }

  /** @param {Waveform} waveform */
  update(waveform) {
    if (waveform.wish !== this.#waveform.wish) {
      this.#pausedAt = waveform.wish.at;
    }
    this.#waveform = waveform;
    this.#paper.unit = waveform.signal?.unit ?? this.#paper.unit;
    this.#show();
  }
}

/** @param {Waveform} first */
export const makeSweep = (first) => new Sweep(first);
