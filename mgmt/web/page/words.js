// How times, numbers and names are written.

/** @param {number} seconds */
export function duration(seconds) {
  const [, size, unit] = /** @type {const} */ ([[120, 1, "s"], [7200, 60, "min"], [172800, 3600, "h"]]).find(([limit]) => seconds < limit) ?? [0, 86400, "d"];
  return `${Math.floor(Math.max(seconds, 0) / size)}\u00a0${unit}`;
}

/**
 * @param {number} seconds
 * @param {boolean | undefined} isUnsure whether that is only a lower bound
 */
export const age = (seconds, isUnsure) => `${isUnsure ? "at least " : ""}${duration(seconds)}`;

/**
 * A whole number keeps all its digits.
 * @param {number} value
 * @param {number} [digits]
 */
export const number = (value, digits = 5) => String(Math.abs(value) >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));

/**
 * A value that is no number, such as Low, <40 or true, is written as the node gives it.
 * @param {{value?: number | null, text?: string}} holder
 */
export const valueOf = ({ value, text }) => text ?? (typeof value === "number" ? number(value) : "");

/**
 * @param {string} value
 * @param {string | undefined} unit
 */
export const withUnit = (value, unit) => unit ? `${value}\u00a0${unit}` : value;

/**
 * @param {number} amount
 * @param {string} noun
 */
export const count = (amount, noun) => `${amount.toLocaleString("en")} ${noun}${amount === 1 ? "" : "s"}`;

/** @param {string[]} names */
export const abridge = (names) => names.length > 4 ? `${names.slice(0, 3).join(", ")} and ${names.length - 3} more` : names.join(", ");

/** @param {string} text */
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {(string | false | 0 | undefined)[]} parts those that are empty are left out */
export const dotted = (parts) => parts.filter(Boolean).join(" · ");

/** @typedef {number | string} Instant in Unix seconds, or in RFC 3339 */

/** @param {Instant} at */
export const secondsOf = (at) => typeof at === "number" ? at : Date.parse(at) / 1000;

/** @param {Intl.DateTimeFormatOptions} options */
function formatter(options) {
  const format = new Intl.DateTimeFormat([], options);
  return (/** @type {Instant} */ at) => format.format(secondsOf(at) * 1000);
}

export const minuteOf = formatter({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
export const secondOf = formatter({ hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" });
export const dayOf = formatter({ day: "numeric", month: "short" });

/**
 * Writes a time of day, with its date unless that is today's.
 * @param {Instant} at
 * @param {(at: Instant) => string} [timeOf]
 */
export function moment(at, timeOf = minuteOf) {
  const isToday = new Date(secondsOf(at) * 1000).toDateString() === new Date().toDateString();
  return isToday ? timeOf(at) : `${dayOf(at)}, ${timeOf(at)}`;
}

/** Undoes a name's escapes, but for those that could pass it off as another. @param {string} uri */
export function readable(uri) {
  return uri.replaceAll(/(%[0-9A-F]{2})+/g, (escaped) => {
    try {
      return decodeURIComponent(escaped).replaceAll(/[\p{C}/%]/gu, encodeURIComponent);
    } catch {
      return escaped;
    }
  });
}

/** @param {string} uri */
export const parentOf = (uri) => uri.slice(0, uri.lastIndexOf("/")) || "/";

/** @param {string} uri */
export const lastOf = (uri) => readable(uri.slice(uri.lastIndexOf("/") + 1));

/**
 * @param {string} name
 * @param {string} prefix
 */
export const isUnder = (name, prefix) => prefix === "/" || name === prefix || name.startsWith(`${prefix}/`);

/** Puts bed2 before bed10. */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

/**
 * @param {string} text
 * @param {HTMLInputElement} search
 */
export const matches = (text, search) => text.toLowerCase().includes(search.value.trim().toLowerCase());
