// The share of each of the last days for which a wearer's signals have readings.

import { get, timeParameter } from "./api.js";
import { find, html, say } from "./dom.js";
import { now } from "./live.js";
import { inMonitorOrder, label } from "./signals.js";
import { reasonOf } from "./toast.js";
import { dayOf, lastOf } from "./words.js";

const days = 14;
// A day with less than this share is marked.
const poor = 0.9;

/** @param {number | null} share */
function cell(share) {
  if (share === null) {
    return html("td", "quiet", "–");
  }
  const bar = html("i", "");
  bar.style.width = `${100 * share}%`;
  // It is rounded down, so that 100 % means that nothing is lacking.
  return html("td", share < poor ? "poor" : "", `${Math.floor(100 * share)}\u00a0%`, html("span", "meter", bar));
}

/**
 * @param {"col" | "row"} scope
 * @param {string} text
 */
const heading = (scope, text) => Object.assign(html("th", "", html("bdi", "", text)), { scope });

/**
 * Puts the latest day first, since a phone shows only a few, and leaves out the days before the first reading.
 * @param {Coverage} report
 * @param {string} name
 */
function tableOf(report, name) {
  const signals = (report.wearers.find(({ wearer }) => wearer === name)?.signals ?? []).map((signal) => ({ ...signal, key: lastOf(signal.stream) })).sort(inMonitorOrder);
  const first = report.days.findIndex((_, i) => signals.some((signal) => signal.days[i].covered !== null));
  return first < 0 ? [] : [
    html("thead", "", html("tr", "", heading("col", "Signal"), ...report.days.slice(first).toReversed().map(({ start }) => heading("col", dayOf(start))))),
    html("tbody", "", ...signals.map(({ key, days }) => html("tr", "", heading("row", label(key)), ...days.slice(first).toReversed().map(({ covered }) => cell(covered))))),
  ];
}

/**
 * @param {string} name
 * @param {AbortSignal} signal
 */
export async function loadCoverage(name, signal) {
  const start = new Date(now() * 1000);
  start.setHours(0, 0, 0, 0);
  start.setDate(start.getDate() - days + 1);
  const query = { prefix: name, from: timeParameter(start.getTime() / 1000), tz: Intl.DateTimeFormat().resolvedOptions().timeZone, gaps: "0" };
  try {
    const table = tableOf(await get("api/v1/wearers", query, signal), name);
    find("coverage").replaceChildren(...table);
    say(find("coverage-note"), table.length ? "How much of each day has readings." : `No readings were due in the last ${days} days.`);
  } catch (error) {
    say(find("coverage-note"), signal.aborted ? "" : `It cannot be shown: ${reasonOf(error)}.`);
  }
}

export function clearCoverage() {
  find("coverage").replaceChildren();
  say(find("coverage-note"), "");
}
