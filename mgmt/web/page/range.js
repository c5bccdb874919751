// The time that a wearer's page shows. It is kept in the address, so that Back undoes a zoom and a link shows the same.

import { button, find, iconButton, mark, say } from "./dom.js";
import { now } from "./live.js";
import { addressOf } from "./wearers.js";
import { minuteOf, moment, secondOf } from "./words.js";

const minute = 60, hour = 3600, day = 86400;
const spans = new Map([[10 * minute, "10 min"], [hour, "1 h"], [8 * hour, "8 h"], [day, "24 h"], [3 * day, "3 d"], [14 * day, "14 d"]]);
const shortest = 20, longest = 31 * day;

let wearer = "/";
/** @type {Shown} */
let shown = { span: 10 * minute };

/**
 * @param {string} name
 * @param {Shown} range
 */
export function addressFor(name, { span, to, at }) {
  return `${addressOf(name)}?span=${Math.round(span)}${to ? `&to=${Math.round(to)}` : ""}${at ? `&at=${at.toFixed(1)}` : ""}`;
}

/**
 * An address with no span keeps that of the last wearer, so that a round of the ward shows each over the same time.
 * @param {string} name
 * @param {URLSearchParams} query
 */
export function readRange(name, query) {
  const [span, to, at] = ["span", "to", "at"].map((key) => Number(query.get(key))).map((value) => value > 0 && value < 1e10 ? value : undefined);
  const usual = spans.has(shown.span) ? shown.span : 10 * minute;
  wearer = name;
  shown = { span: Math.min(Math.max(span ?? usual, shortest), longest), to: to && to < now() ? to : undefined, at };
  return shown;
}

/** @returns {[from: number, to: number]} */
export function bounds() {
  const to = shown.to ?? now();
  return [to - shown.span, to];
}

/** @param {Partial<Shown>} change */
export function go(change) {
  location.hash = addressFor(wearer, { ...shown, ...change });
}

/** @param {number} factor */
function zoom(factor) {
  const span = Math.min(Math.max(shown.span * factor, shortest), longest);
  go({ span, to: shown.to && shown.to + (span - shown.span) / 2 });
}

/** @param {number} direction */
const step = (direction) => go({ to: bounds()[1] + direction * shown.span / 2 });

const presets = [...spans].map(([span, text]) => ({ span, element: button("", () => go({ span, to: undefined }), text) }));
const present = button("", () => go({ to: undefined, at: undefined }), "Now");
find("spans").append(...presets.map(({ element }) => element));
find("steps").append(
  iconButton("earlier", "Earlier", () => step(-1)), iconButton("minus", "Zoom out", () => zoom(2)),
  iconButton("plus", "Zoom in", () => zoom(1 / 2)), iconButton("later", "Later", () => step(1)), present);

export function showRange() {
  const [from, to] = bounds(), timeOf = shown.span < 10 * minute ? secondOf : minuteOf;
  presets.forEach(({ span, element }) => mark(element, "aria-pressed", String(span === shown.span)));
  mark(present, "aria-pressed", String(!shown.to));
  say(find("range-text"), `${moment(from, timeOf)} to ${shown.to ? moment(to, timeOf) : "now"}`);
}
