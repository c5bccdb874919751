// Tells what has happened to a wearer: the episodes, the gaps, and what people have done.

import { fill, find, html, icon, link, say } from "./dom.js";
import { priorityMark, responseOf, whatOf, whenOf } from "./episodes.js";
import { addressFor } from "./range.js";
import { causeInWords, ruleInWords, shortLabel } from "./signals.js";
import { abridge, capitalised, dotted, duration, lastOf, moment, secondsOf } from "./words.js";

const mostEntries = 100;
// An episode is shown with this much time around it, at least.
const reviewSeconds = 600;

/**
 * The address of a wearer's page with the trends around an episode, and the waveforms paused at its start.
 * @param {string} wearer
 * @param {Episode} episode
 */
export function reviewAddress(wearer, { began, ended = began }) {
  const span = Math.max(reviewSeconds, 2 * (ended - began));
  return addressFor(wearer, { span, to: (began + ended + span) / 2, at: began });
}

/**
 * @param {Node} sign
 * @param {import("./dom.js").Child[]} title
 * @param {string[]} details a line each
 */
export const entry = (sign, title, ...details) =>
  html("li", "", sign, html("div", "", html("p", "", ...title), ...details.map((detail) => html("p", "quiet", html("bdi", "", detail)))));

/**
 * @param {Episode} episode
 * @param {Node} who
 */
export const episodeEntry = (episode, who) =>
  entry(priorityMark(episode.priority), [who, " ", html("bdi", "", whatOf(episode))], whenOf(episode), responseOf(episode));

/**
 * @param {string} wearer
 * @param {Episode} episode
 */
function ownEpisodeEntry(wearer, episode) {
  const title = link(reviewAddress(wearer, episode), "", html("bdi", "", whatOf(episode)));
  return entry(priorityMark(episode.priority), [title], dotted([whenOf(episode), episode.active && "still going on"]), responseOf(episode));
}

/** @param {Deed} deed */
function deedEntry({ action, by, via, rule, until, time }) {
  const isAboutRule = action === "set" || action === "removed";
  const what = rule ? ruleInWords(rule.replace(/^\/\S*: /, ""), () => "") : isAboutRule ? "all rules" : "all alarms";
  const title = `${by ?? via ?? "Somebody"} ${action} ${rule ? `the ${isAboutRule ? "rule" : "alarm"} “${what}”` : what}`;
  return entry(icon(isAboutRule ? "rules" : action === "paused" ? "pause" : "bell"), [html("bdi", "", title)], dotted([moment(time), until && `until ${moment(until)}`]));
}

/**
 * Joins the gaps that several signals have in common, as when the whole sensor was off.
 * @param {PastSignal[]} signals
 */
function commonGaps(signals) {
  const all = signals.flatMap(({ stream, gaps }) => gaps.map((gap) => ({ ...gap, keys: [lastOf(stream)] }))).sort((a, b) => a.from - b.from);
  /** @type {typeof all} */
  const joined = [];
  for (const gap of all) {
    const last = joined.at(-1), slack = Math.max(2, (gap.to - gap.from) / 20);
    if (last?.cause === gap.cause && gap.from - last.from <= slack && Math.abs(gap.to - last.to) <= slack && !last.keys.includes(gap.keys[0])) {
      last.keys.push(...gap.keys);
    } else {
      joined.push(gap);
    }
  }
  return joined;
}

/** @param {Gap & {keys: string[]}} gap */
function gapEntry(gap) {
  const extent = gap.cause === "silent" ? `Since ${moment(gap.from)}` : `${moment(gap.from)} · lasted ${duration(gap.to - gap.from)}`;
  return entry(icon("clock"), [html("bdi", "", `${capitalised(causeInWords(gap))}: ${abridge(gap.keys.map(shortLabel))}`)], extent);
}

/**
 * @param {string} wearer
 * @param {Past | undefined} past
 * @param {Episode[]} episodes those in the time shown
 */
export function showStory(wearer, past, episodes) {
  const gaps = commonGaps(past?.signals ?? []), deeds = past?.deeds.filter(({ action }) => action !== "acknowledged") ?? [];
  const entries = [
    ...episodes.map((episode) => ({ time: episode.began, make: () => ownEpisodeEntry(wearer, episode) })),
    ...deeds.map((deed) => ({ time: secondsOf(deed.time), make: () => deedEntry(deed) })),
    ...gaps.map((gap) => ({ time: gap.from, make: () => gapEntry(gap) })),
  ];
  // Gaps come last, so that they are the first to be left out.
  const shown = entries.slice(0, mostEntries).sort((a, b) => b.time - a.time);
  fill(find("story"), [wearer, episodes, deeds, gaps], () => shown.map(({ make }) => make()));
  const isCut = past?.more || shown.length < entries.length;
  say(find("story-note"), isCut ? "There is more. Choose a shorter time to see it all." : shown.length || !past ? "" : "Nothing in the time shown.");
}
