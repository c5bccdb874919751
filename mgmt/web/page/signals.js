// What people call the signals, the rules and the faults that the protocol has its own words for.

import { byName, capitalised, withUnit } from "./words.js";

/** The signals that a bedside monitor has, in its order, each with a short label and a long one. */
const known = new Map([
  ["hr", ["HR", "Heart rate"]],
  ["pulse", ["Pulse", "Pulse"]],
  ["spo2", ["SpO₂", "SpO₂"]],
  ["resp", ["Resp", "Respiration"]],
  ["temp", ["Temp", "Temperature"]],
  ["sbp", ["Sys", "Systolic pressure"]],
  ["dbp", ["Dia", "Diastolic pressure"]],
  ["glucose", ["Glucose", "Glucose"]],
  ["ecg", ["ECG", "ECG"]],
  ["ppg", ["PPG", "PPG"]],
]);
const order = [...known.keys()];

/** @param {string} key a signal's name */
export const shortLabel = (key) => known.get(key)?.[0] ?? key;

/** @param {string} key */
export const label = (key) => known.get(key)?.[1] ?? key;

/** @param {string} key */
const placeOf = (key) => known.has(key) ? order.indexOf(key) : order.length;

/** @type {(a: {key: string}, b: {key: string}) => number} */
export const inMonitorOrder = (a, b) => placeOf(a.key) - placeOf(b.key) || byName(a.key, b.key);

/** @type {Record<string, string>} */
const comparisons = { "<": "below", "<=": "at most", ">": "above", ">=": "at least" };

/** @param {string} text such as 10s or 5m */
const spaced = (text) => text.replace(/^([\d.]+)(ms|s|m|h|d)$/, (_, amount, unit) => `${amount}\u00a0${unit === "m" ? "min" : unit}`);

/**
 * Puts the raising half of a rule into words: "spo2 < 90 for 10s" is "SpO₂ below 90 % for 10 s". A test of any other form stays as it was written.
 * @param {string} rule
 * @param {(key: string) => string | undefined} unitOf
 * @param {{tellsHold?: boolean, labelOf?: (key: string) => string}} [manner] On an alarm, the time for which the test must hold would be taken for its length.
 */
export function ruleInWords(rule, unitOf, { tellsHold = true, labelOf = label } = {}) {
  if (/"[^"]*\s[^"]*"(?: |$)|'/.test(rule)) { // A text with a space in it may have any keyword.
    return rule;
  }
  const [condition, hold] = rule.replace(/ priority \p{L}+$/u, "").split(" clear ")[0].split(" for ");
  const words = condition.split(/( and | or )/).map((test) => {
    const [, silent, limit] = test.match(/^age\( ?([\p{L}\d_]+) ?\) ?>=? ?([\w.]+)$/u) ?? [];
    const [, key, comparison, value] = test.match(/^([\p{L}_][\p{L}\d_]*) ?([<>]=?) ?(-?[\d.]+)$/u) ?? [];
    const [, subject, word] = test.match(/^([\p{L}_][\p{L}\d_]*) ?== ?(true|false|"[^"]*")$/u) ?? [];
    if (subject) {
      return `${capitalised(label(subject))} is ${word}`;
    }
    if (silent) {
      return `No ${shortLabel(silent)} for ${spaced(/^[\d.]+$/.test(limit) ? `${limit}s` : limit)}`;
    }
    return key ? `${labelOf(key)} ${comparisons[comparison]} ${withUnit(value, unitOf(key))}` : test;
  });
  return words.join("") + (hold && tellsHold ? ` for ${spaced(hold)}` : "");
}

/**
 * @param {string} fault
 * @param {string} text what the node says of it
 */
export function faultInWords(fault, text) {
  switch (fault) {
    case "silent": {
      const keys = text.match(/^no readings of (.*?) from /)?.[1].split(", ");
      return keys ? `No readings of ${keys.map(shortLabel).join(", ")}` : "No readings";
    }
    case "probe-off":
      return text.replace(/^the probe of (.*) is off$/, (_, key) => `${label(key)} probe is off`);
    case "source-ended":
      return "The sensor has stopped";
    case "battery-low":
      return "Battery is low";
    default:
      return capitalised(text);
  }
}

/** @type {Record<string, string | undefined>} */
const causes = { "missing": "not received", "no samples": "no values", "silent": "no readings" };

/** @param {Gap} gap */
export const causeInWords = ({ cause }) => causes[cause] ?? cause;
