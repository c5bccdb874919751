// How ages, numbers and names are written.

/** @param {number} seconds */
export function duration(seconds) {
  const [limit, size, unit] = /** @type {const} */ ([[10, 1, "s"], [120, 1, "s"], [7200, 60, "min"], [172800, 3600, "h"]])
    .find(([limit]) => seconds < limit) ?? [Infinity, 86400, "d"];
  const amount = Math.max(seconds, 0) / size;
  return `${limit === 10 ? (Math.floor(amount * 10) / 10).toFixed(1) : Math.floor(amount)}\u00a0${unit}`;
}

/**
 * @param {{age_s: number, age_exact: boolean}} aged
 * @param {number} [since] the seconds that have passed since the node said so
 */
export const age = (aged, since = 0) => `${aged.age_exact ? "" : "at least "}${duration(aged.age_s + since)}`;

/**
 * @param {number} value
 * @param {number} [digits]
 */
export const number = (value, digits = 5) => String(Number(value.toPrecision(digits)));

/**
 * A value that is no number, such as Low or <40, is written as the node gives it.
 * @param {{value: number | null, text?: string}} holder
 */
export const valueOf = ({ value, text }) => text ?? (value === null ? "" : number(value));

/**
 * @param {number} amount
 * @param {string} noun
 */
export const count = (amount, noun) => `${amount} ${noun}${amount === 1 ? "" : "s"}`;

/** @param {string[]} names */
export const abridge = (names) => names.length > 4 ? `${names.slice(0, 3).join(", ")} and ${names.length - 3} more` : names.join(", ");

/** @param {string} time in RFC 3339 */
export const clock = (time) => new Date(time).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit" });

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
