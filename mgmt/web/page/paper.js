// Draws a waveform as on ECG paper: 25 mm to the second, and 10 mm to the millivolt. The style sheet rules the paper.

import { colour } from "./dom.js";
import { number, secondOf } from "./words.js";

const millimetre = 96 / 25.4;
export const pixelsPerSecond = 25 * millimetre;
// The sweep rubs out this many seconds ahead of itself.
const eraserSeconds = 0.25;
// Samples that are further apart than this many seconds are not joined.
const longestStep = 0.12;

/** @type {Record<string, number | undefined>} */
const millivoltsIn = { mV: 1, uV: 0.001, µV: 0.001, μV: 0.001, V: 1000 };

/** @typedef {import("./trace.js").Samples} Samples */

/** One strip of paper. It keeps its scale until the samples no longer suit that, so that the trace does not breathe. */
export class Paper {
  canvas = document.createElement("canvas");
  /** The pixels to a unit, and the value at the middle of the strip. */
  #gain = 0;
  #middle = 0;
  unit = "";

  /** The time that fits across it. */
  get seconds() {
    return this.canvas.clientWidth / pixelsPerSecond;
  }

  get scaleText() {
    const millivolts = millivoltsIn[this.unit];
    const gain = millivolts ? `${number(this.#gain / millimetre / millivolts, 2)} mm/mV` : `5 mm is ${number(5 * millimetre / this.#gain, 2)} ${this.unit}`;
    return this.#gain ? `25 mm/s · ${gain}` : "25 mm/s";
  }

  /** @param {(number | null)[]} values those on the strip */
  #fit(values) {
    const numbers = values.filter((value) => value !== null), height = this.canvas.clientHeight;
    const low = numbers.reduce((a, b) => Math.min(a, b), Infinity), high = numbers.reduce((a, b) => Math.max(a, b), -Infinity);
    if (numbers.length === 0 || height === 0) {
      return;
    }
    // A voltage is at the usual scale if it fits, and otherwise at a half or a quarter of that, as on a monitor.
    const millivolts = millivoltsIn[this.unit], usual = 10 * millimetre * (millivolts ?? 1);
    const fitting = usual * 2 ** Math.floor(Math.log2(0.8 * height / ((high - low || 1) * usual)));
    const gain = millivolts ? Math.min(usual, fitting) : fitting;
    const overflows = Math.max(high - this.#middle, this.#middle - low) * this.#gain > height / 2;
    if (overflows || gain > (millivolts ? 1 : 2) * this.#gain) {
      this.#gain = gain;
      this.#middle = (low + high) / 2;
    }
  }

  #blank() {
    const { canvas } = this, pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    const width = Math.round(canvas.clientWidth * devicePixelRatio), height = Math.round(canvas.clientHeight * devicePixelRatio);
    if (canvas.width !== width || canvas.height !== height) {
      Object.assign(canvas, { width, height });
    }
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    pen.font = "12px system-ui, sans-serif";
    return pen;
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Samples} samples
   * @param {number} from
   * @param {number} to
   * @param {(time: number) => number} xOf
   */
  #stroke(pen, { times, values }, from, to, xOf) {
    const first = times.findIndex((time) => time >= from), end = times.findLastIndex((time) => time <= to) + 1;
    const centre = this.canvas.clientHeight / 2;
    if (first < 0 || end <= first) {
      return false;
    }
    this.#fit(values.slice(first, end));
    pen.beginPath();
    for (let i = first, lastX = Infinity; i < end; i++) {
      const value = values[i], x = xOf(times[i]), y = centre - ((value ?? 0) - this.#middle) * this.#gain;
      const isJoined = x >= lastX && value !== null && times[i] - times[i - 1] < longestStep;
      pen[isJoined ? "lineTo" : "moveTo"](x, y);
      lastX = value === null ? Infinity : x;
    }
    Object.assign(pen, { strokeStyle: colour("wave"), lineWidth: 1.6, lineJoin: "round" });
    pen.stroke();
    return true;
  }

  /**
   * Draws up to a head that crosses the strip and starts again at the left. A sample stays where it was first drawn.
   * @param {Samples} samples
   * @param {number} head
   */
  sweep(samples, head) {
    const pen = this.#blank(), { seconds } = this, xOf = (/** @type {number} */ time) => (time % seconds) * pixelsPerSecond;
    this.#stroke(pen, samples, head - seconds + eraserSeconds, head, xOf);
    pen.fillStyle = colour("edge");
    pen.fillRect(xOf(head) + 2, 0, 2, this.canvas.clientHeight);
  }

  /**
   * Draws a still strip with clock times, and reports whether it has any sample.
   * @param {Samples} samples
   * @param {number} from
   * @param {{time: number, text: string}[]} marks
   */
  still(samples, from, marks) {
    const pen = this.#blank(), to = from + this.seconds, height = this.canvas.clientHeight;
    const xOf = (/** @type {number} */ time) => (time - from) * pixelsPerSecond;
    pen.fillStyle = colour("quiet");
    for (let second = Math.ceil(from); second < to; second++) {
      pen.fillRect(xOf(second), height - 18, 1, 18);
      pen.fillText(secondOf(second), xOf(second) + 4, height - 5);
    }
    pen.fillStyle = colour("high-ink");
    for (const { time, text } of marks.filter((each) => each.time >= from && each.time <= to)) {
      pen.fillRect(xOf(time) - 1, 0, 2, height - 18);
      pen.fillText(text, Math.max(Math.min(xOf(time) + 6, this.canvas.clientWidth - pen.measureText(text).width - 4), 0), 15);
    }
    return this.#stroke(pen, samples, from, to, xOf);
  }
}
