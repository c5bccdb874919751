// The bar that is on every view, and says the one thing that matters most. Its height never changes, so it moves nothing.

import { fill, find, icon, mark, say } from "./dom.js";
import { isCalling, priorityMark, toneOf, whatOf, whoOf } from "./episodes.js";
import { hasHeard, heardAt, isLost, now, only } from "./live.js";
import { notices } from "./notices.js";
import { count, dotted, moment, readable, secondOf } from "./words.js";

/** @typedef {{tone: string, text: string, sign?: string, priority?: Priority}} Headline */

/**
 * @param {Episode[]} open
 * @param {string} obstacle
 * @returns {Headline}
 */
function headlineOf(open, obstacle) {
  if (!hasHeard()) {
    return { tone: obstacle ? "lost" : "", sign: obstacle ? "warning" : "clock", text: obstacle || "Connecting…" };
  }
  if (isLost()) {
    return { tone: "lost", sign: "warning", text: `No connection since ${moment(heardAt(), secondOf)}. Nothing here is live, and new alarms cannot be shown.` };
  }
  const worst = open.find(isCalling) ?? open[0], [notice] = notices();
  if (worst?.active) {
    const response = isCalling(worst) ? "" : worst.acknowledged ? " (acknowledged)" : " (paused)";
    return { tone: toneOf(worst), priority: worst.priority, text: `${whoOf(worst)}: ${whatOf(worst)}${response}` };
  }
  if (notice) {
    return { tone: "warning", sign: "warning", text: notice.text };
  }
  return worst ? { tone: "over", sign: "bell", text: `${count(open.length, "alarm")} ended unseen` } : { tone: "", sign: "check", text: "No alarms" };
}

/**
 * @param {Episode[]} open the worst first
 * @param {string} obstacle why the page has yet to reach the node, if that is known
 */
export function showHeadline(open, obstacle) {
  const { tone, text, sign, priority } = headlineOf(open, obstacle), status = only("status");
  const active = open.filter((episode) => episode.active).length, warnings = notices().length;
  document.body.classList.toggle("lost", isLost());
  mark(find("headline"), "data-tone", tone);
  fill(find("headline-sign"), [sign, priority], () => [priority ? priorityMark(priority) : icon(sign ?? "")]);
  say(find("headline-text"), text);
  say(find("headline-tally"), isLost() ? "" : dotted([active > 1 && `${active} alarms`, warnings > 0 && count(warnings, "warning")]));
  say(find("alarm-count"), open.length ? String(open.length) : "");
  say(find("clock"), secondOf(now()));
  say(find("node"), status ? readable(status.name) : "");
  say(find("version"), status?.version ?? "");
  const title = dotted([hasHeard() && isLost() && "NO CONNECTION", active > 0 && count(active, "ALARM").toUpperCase(), `soma ${status ? readable(status.name) : ""}`.trim()]);
  if (document.title !== title) {
    document.title = title;
  }
}
