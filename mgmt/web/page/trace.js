// A waveform's samples, and the place of the sweep that draws them.

// The samples of this many seconds are kept, which is more than the widest screen shows.
const keptSeconds = 60;
// The sweep stays this many seconds behind the newest reading's start, so that the next has come before it is needed.
const lagSeconds = 0.5;

/** @typedef {{times: number[], values: (number | null)[]}} Samples in order of time */

/** The live samples of one waveform. Readings come in bursts, and the sweep must move evenly, and never backwards. */
export class Trace {
  /** @type {Samples} */
  samples = { times: [], values: [] };
  /** The time of the sample that is being drawn. */
  head = 0;
  /** How far the samples' clock is ahead of the page's, less the lag. */
  #lead = 0;
  #movedAt = 0;

  /**
   * @param {Wave} wave
   * @param {number} at the page's clock, in seconds
   */
  add({ time, offsets, values }, at) {
    if (time < (this.samples.times.at(-1) ?? 0) - keptSeconds) {
      this.samples = { times: [], values: [] };
    }
    const { samples } = this, newest = samples.times.at(-1) ?? -Infinity;
    if (time <= newest) {
      return;
    }
    offsets.forEach((offset, i) => {
      if (time + offset > newest) {
        samples.times.push(time + offset);
        samples.values.push(values[i]);
      }
    });
    const expired = samples.times.findIndex((each) => each >= time - keptSeconds);
    samples.times.splice(0, expired);
    samples.values.splice(0, expired);
    this.#lead = time + offsets[0] - lagSeconds - at;
  }

  /**
   * Moves the head on. It goes a little faster or slower to keep its distance from the samples, and goes on when none come.
   * @param {number} at the page's clock, in seconds
   */
  advance(at) {
    const elapsed = at - this.#movedAt, behind = at + this.#lead - (this.head + elapsed);
    this.#movedAt = at;
    if (behind > 1 || behind < -keptSeconds) { // The tab has been hidden, or the sensor's clock has been set back.
      this.head = at + this.#lead;
    } else {
      this.head += elapsed * Math.min(Math.max(1 + behind / 2, 0.5), 1.5);
    }
  }
}
