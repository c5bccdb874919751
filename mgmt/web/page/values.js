// Shows a signal's newest value, on a tile or on a wearer's page.

import { html, list, mark, say } from "./dom.js";
import { toneOf } from "./episodes.js";
import { ageOf } from "./wearers.js";
import { valueOf } from "./words.js";

// A text with more characters than this is written on two small lines.
const longText = 8;

/**
 * An arrow says on which side of its limit a value lies, so that the alarm shows without its colour.
 * @param {Signal} signal
 */
function signOf({ alarm, key }) {
  const sides = alarm?.limits?.filter((limit) => limit.signal === key).map((limit) => limit.side) ?? [];
  if (sides.length !== 1) {
    return alarm ? "!" : "";
  }
  return sides[0] === "low" ? "▼" : "▲";
}

/** Whether a signal has a value that can be read as a figure or a word. @param {Signal} signal */
export const hasValue = (signal) => signal.born !== undefined && (!signal.waveform || signal.alarm !== undefined);

/**
 * Returns what shows some signals in a parent.
 * @param {HTMLElement} parent
 * @param {(key: string) => string} labelOf
 * @param {boolean} tellsAge whether each value has a line for its age
 * @returns {(signals: Signal[]) => void}
 */
export function valueList(parent, labelOf, tellsAge) {
  return list(parent, (signal) => signal.stream, ({ stream, key }) => {
    const unit = html("bdi", "unit"), was = html("span", "was"), figure = html("bdi", "figure"), sign = html("span", "sign"), state = html("span", "age");
    const element = html("div", "value", html("span", "label", html("bdi", "", labelOf(key)), " ", unit), html("span", "reading", was, figure, sign), tellsAge && state);
    element.dataset.stream = stream;
    return {
      element,
      update(/** @type {Signal} */ signal) {
        const text = signal.encrypted ? "encrypted" : hasValue(signal) ? valueOf(signal) : "trace";
        say(unit, hasValue(signal) ? signal.unit ?? "" : "");
        say(was, signal.isLive ? "" : "was ");
        say(figure, text);
        say(sign, signOf(signal));
        mark(element, "data-state", signal.alarm && signal.isLive ? "alarm" : signal.isLive ? "live" : "stale");
        mark(element, "data-tone", signal.alarm && toneOf(signal.alarm));
        figure.classList.toggle("long", Number.isNaN(Number(text)) && (text.length > longText || !hasValue(signal)));
        // A number is never cut short. The style sheet makes it small enough to fit, from its width in digits.
        const width = text.replaceAll(".", "").length + (text.includes(".") ? 0.5 : 0) + (signal.alarm ? 0.5 : 0) + (signal.isLive ? 0 : 1.5);
        element.style.setProperty("--digits", String(width));
        if (tellsAge) {
          say(state, signal.isLive ? (signal.alarm ? "in alarm" : "live") : `${ageOf(signal)} old`);
        }
      },
    };
  });
}
