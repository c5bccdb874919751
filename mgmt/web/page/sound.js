// Sounds the worst alarm that is calling, and says plainly when it cannot.

import { fill, find, html, icon, mark } from "./dom.js";
import { isCalling, priorities } from "./episodes.js";
import { hasHeard, isLost } from "./live.js";

/**
 * The rhythms are those of IEC 60601-1-8. Each pulse is its start in seconds, and its pitch in hertz.
 * @type {Record<Priority | "lost", {every: number, length: number, pulses: [number, number][]}>}
 */
const tunes = {
  high: { every: 8, length: 0.15, pulses: [0, 0.22, 0.44, 0.92, 1.14, 2, 2.22, 2.44, 2.92, 3.14].map((start) => [start, 880]) },
  medium: { every: 15, length: 0.2, pulses: [[0, 660], [0.4, 660], [0.8, 660]] },
  low: { every: 60, length: 0.2, pulses: [[0, 523], [0.4, 440]] },
  lost: { every: 20, length: 0.45, pulses: [[0, 587], [0.5, 392]] },
};
// A connection that comes back within this many milliseconds makes no sound.
const lostGraceMs = 3000;

const audio = new AudioContext(), control = find("sound", HTMLButtonElement);
let isMuted = false, playedAt = -Infinity, connectedAt = 0;
/** @type {{tune: keyof typeof tunes, output: GainNode} | undefined} */
let playing;
/** The episodes that have been sounded at least once. @type {Set<string>} */
let announced = new Set();

const isBlocked = () => audio.state !== "running";

function stop() {
  playing?.output.disconnect();
  playing = undefined;
}

/** @param {keyof typeof tunes} tune */
function play(tune) {
  stop();
  const { length, pulses } = tunes[tune], output = new GainNode(audio, { gain: 0 });
  const tone = new OscillatorNode(audio, { type: "triangle" }), begins = audio.currentTime + 0.02;
  for (const [start, pitch] of pulses) {
    tone.frequency.setValueAtTime(pitch, begins + start);
    output.gain.setTargetAtTime(0.6, begins + start, 0.008);
    output.gain.setTargetAtTime(0, begins + start + length, 0.012);
  }
  tone.connect(output).connect(audio.destination);
  tone.start();
  tone.stop(begins + pulses[pulses.length - 1][0] + 2 * length);
  playing = { tune, output };
  playedAt = performance.now();
}

function showControl() {
  const state = isMuted ? "off" : isBlocked() ? "blocked" : "on";
  mark(control, "data-state", state);
  fill(control, state, () => [icon(state === "on" ? "sound" : "mute"), html("span", "", {
    on: "Sound is on", off: "Sound is off", blocked: "No sound: press here",
  }[state])]);
}

/**
 * Call it at least once a second. An episode that had ended before the page saw it is sounded once.
 * @param {Episode[]} open the worst first
 */
export function soundAlarms(open) {
  showControl();
  if (!isLost() || !hasHeard()) {
    connectedAt = performance.now();
  }
  if (isMuted || isBlocked()) {
    return stop();
  }
  const unseen = open.filter((episode) => !episode.acknowledged && !episode.paused_until);
  const due = unseen.filter((episode) => isCalling(episode) || !announced.has(episode.name));
  const priority = priorities.find((each) => due.some((episode) => episode.priority === each));
  const tune = performance.now() - connectedAt > lostGraceMs && priority !== "high" ? "lost" : priority;
  const isNews = due.some((episode) => episode.priority === tune && !announced.has(episode.name));
  const rested = (performance.now() - playedAt) / 1000;
  announced = new Set(unseen.map((episode) => episode.name));
  if (tune && (tune !== playing?.tune || rested >= tunes[tune].every || isNews && rested > 3)) {
    play(tune);
  } else if (!tune && unseen.length === 0) {
    stop();
  }
}

// A browser allows sound only once somebody has pressed something, and any press will do.
let wasBlocked = true;
for (const type of ["pointerdown", "keydown"]) {
  addEventListener(type, () => (wasBlocked = isBlocked()), { capture: true });
}
for (const type of ["click", "keyup"]) {
  addEventListener(type, () => audio.resume());
}
audio.addEventListener("statechange", showControl);
control.addEventListener("click", () => {
  isMuted = !isMuted && !wasBlocked;
  showControl();
});
