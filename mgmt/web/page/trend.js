import { get } from "./api.js";
import { svg } from "./dom.js";
import { count, duration, number } from "./words.js";

// A trend spans two minutes, or thirty readings if they are slower; a waveform's spans three seconds.
const spanSeconds = 120, slowReadings = 30, waveformSeconds = 3;
const mostReadings = 300;
const width = 100, height = 30;
// A sample beyond its meter's range has no place on the scale. It is a tick of this length at the top or the bottom.
const tick = 6;

/**
 * @typedef {object} Sample
 * @property {number} value infinite if it is out of range
 * @property {number} at
 * @property {boolean} joined whether nothing is missing between it and the sample before
 */

/**
 * @param {Reading} reading
 * @returns {number[]} its samples, of which those that are out of range are infinite
 */
function valuesOf({ samples, samples_out_of_range: beyond, value, out_of_range: last }) {
  /** @param {OutOfRange | undefined} out */
  const infinity = (out) => (out?.side === "low" ? -Infinity : Infinity);
  if (samples) {
    return samples.map((sample, i) => sample ?? infinity(beyond?.[i]));
  }
  return value === null && !last ? [] : [value ?? infinity(last)];
}

/** The last readings of one stream. Their times are seconds on the page's clock. */
export class Trend {
  /** @type {{reading: Reading, at: number}[]} */
  #points = [];
  #fetching = false;
  #whole = false;
  #path = svg("path", {});
  #ticks = svg("path", {});
  #title = svg("title", {});
  element = svg("svg", { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none", role: "img" }, this.#title, this.#path, this.#ticks);

  constructor() {
    this.#ticks.style.stroke = "var(--alarm)";
  }

  /**
   * @param {Stream} latest
   * @param {number} heardAt when the node said so
   * @param {number} now
   * @param {boolean} visible whether it is worth fetching what was missed, and drawing
   */
  update(latest, heardAt, now, visible) {
    const last = this.#points.at(-1)?.reading;
    if (!last || last.name !== latest.name) {
      this.#whole &&= last?.epoch === latest.epoch && last.seq + 1 === latest.seq;
      this.#add([latest], heardAt);
    } else {
      last.fresh = latest.fresh;
    }
    if (visible && !this.#whole && !this.#fetching) {
      this.#fetching = this.#whole = true;
      get("recent", { stream: latest.stream, count: latest.samples ? "32" : String(spanSeconds) })
        .then(({ readings }) => this.#add(readings, performance.now() / 1000), () => (this.#whole = false))
        .finally(() => (this.#fetching = false));
    } else if (visible) {
      this.#draw(now);
    }
  }

  /**
   * @param {Reading[]} readings
   * @param {number} heardAt
   */
  #add(readings, heardAt) {
    const known = new Set(this.#points.map((p) => p.reading.name));
    this.#points.push(...readings.filter((r) => !known.has(r.name)).map((reading) => ({ reading, at: heardAt - reading.age_s })));
    this.#points.sort((a, b) => (a.reading.epoch ?? 0) - (b.reading.epoch ?? 0) || a.reading.seq - b.reading.seq);
    this.#points.splice(0, this.#points.length - (readings[0]?.samples ? 32 : mostReadings));
    this.#draw(performance.now() / 1000);
  }

  /** @param {number} now */
  #draw(now) {
    const newest = this.#points.at(-1);
    if (!newest) {
      return;
    }
    const slow = newest.at - (this.#points.at(-slowReadings) ?? this.#points[0]).at;
    const { fresh, samples: block } = newest.reading;
    const end = fresh || block ? newest.at : now; // so a stale line stops short of the edge
    const span = block ? waveformSeconds : Math.min(Math.max(spanSeconds, slow), Math.max(end - this.#points[0].at, 10));
    const samples = this.#points.flatMap(({ reading, at }, i) => {
      const before = this.#points[i - 1]?.reading;
      const joined = before?.epoch === reading.epoch && before.seq + 1 === reading.seq;
      return valuesOf(reading).map((value, j) => ({ value, at: at + (reading.offsets_s?.[j] ?? 0), joined: joined || j > 0 }));
    }).filter((s) => s.at >= end - span);
    this.#plot(samples, end, span);
  }

  /**
   * @param {Sample[]} samples
   * @param {number} end the time at the right edge
   * @param {number} span
   */
  #plot(samples, end, span) {
    const numbers = samples.map((s) => s.value).filter(Number.isFinite);
    const low = numbers.reduce((a, b) => Math.min(a, b), Infinity), high = numbers.reduce((a, b) => Math.max(a, b), -Infinity);
    // The scale is at least a twentieth of the value, or noise would look like an event.
    const range = Math.max(high - low, Math.abs(high) / 20) || 1;
    let line = "", ticks = "";
    for (const [i, { value, at, joined }] of samples.entries()) {
      const x = (width * (1 - (end - at) / span)).toFixed(2);
      if (!Number.isFinite(value)) {
        ticks += `M${x} ${value > 0 ? 0 : height - tick}v${tick}`;
        continue;
      }
      const y = (height * (0.5 - 0.9 * (value - (low + high) / 2) / range)).toFixed(2);
      line += joined && Number.isFinite(samples[i - 1]?.value) ? `L${x} ${y}` : `M${x} ${y}h0`;
    }
    this.#path.setAttribute("d", line);
    this.#ticks.setAttribute("d", ticks);
    const parts = [
      numbers.length > 0 && `From ${number(low)} to ${number(high)}`,
      numbers.length < samples.length && `${count(samples.length - numbers.length, "sample")} out of range`,
    ];
    this.#title.textContent = samples.length ? `${parts.filter(Boolean).join(", and ")} in the last ${duration(span)}` : "No recent readings";
  }
}
