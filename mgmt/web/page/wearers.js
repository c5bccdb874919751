// Works out from the node's tables how each wearer is, and why one cannot be heard.

import { bySeverity } from "./episodes.js";
import { clock, isLost, tables } from "./live.js";
import { inMonitorOrder } from "./signals.js";
import { abridge, age, byName, lastOf, parentOf, readable } from "./words.js";

export const lowBattery = 15;
// A wearer with no live value is only late until this many seconds have passed, and does not yet move up the ward.
const silentAfter = 10;
// These faults are about a node, unless a wearer has the node's name.
const faultsOfNodes = ["battery-low", "disk-full", "key-expiring", "ledger-full", "may-not-read", "name-conflict", "unknown-signal"];

/** @param {Member} member */
export const hasLowBattery = (member) => member.battery !== undefined && member.battery <= lowBattery;

/** @param {string} name */
export const addressOf = (name) => `#/wearer${name}`;

/**
 * @param {string} name
 * @returns {Wearer}
 */
export const unheardOf = (name) => ({ name, signals: [], episodes: [], hubs: [], condition: "unknown" });

/** @param {Signal} signal */
export const ageOf = (signal) => age(clock() - (signal.born ?? 0), signal.unsure);

/**
 * @param {Wearer} wearer
 * @returns {Wearer["condition"]}
 */
function conditionOf({ signals, newest }) {
  if (isLost()) {
    return "unknown";
  }
  if (signals.some((signal) => signal.isLive)) {
    return "live";
  }
  if (signals.some((signal) => signal.ended)) {
    return "ended";
  }
  if (!newest) {
    return signals.length ? "recorded" : "unknown";
  }
  if (signals.every((signal) => signal.on_demand)) {
    return "on demand";
  }
  return clock() - (newest.born ?? 0) < silentAfter && !newest.unsure ? "late" : "silent";
}

/**
 * @param {Episode[]} open the worst first
 * @returns {Map<string, Wearer>}
 */
export function gatherWearers(open) {
  /** @type {Map<string, Wearer>} */
  const wearers = new Map();
  function wearerAt(/** @type {string} */ name) {
    const wearer = wearers.get(name) ?? unheardOf(name);
    wearers.set(name, wearer);
    return wearer;
  }
  const isHeard = !isLost();
  for (const [stream, record] of tables.streams) {
    // Only a reading whose age is known can be live: "at least" has no upper bound.
    wearerAt(parentOf(stream)).signals.push({ ...record, stream, key: lastOf(stream), isLive: isHeard && Boolean(record.fresh) && !record.unsure });
  }
  for (const episode of open) {
    episode.wearers.filter((name) => wearers.has(name) || !faultsOfNodes.includes(episode.fault ?? "")).forEach((name) => wearerAt(name).episodes.push(episode));
  }
  for (const [name, member] of tables.nodes) {
    member.wearers?.forEach((wearer) => wearers.get(wearer)?.hubs.push([name, member]));
  }
  for (const wearer of wearers.values()) {
    wearer.signals.sort(inMonitorOrder);
    for (const signal of wearer.signals) {
      signal.alarm = wearer.episodes.find((episode) => episode.active && episode.signals?.includes(signal.key));
      if ((signal.born ?? -Infinity) > (wearer.newest?.born ?? -Infinity)) {
        wearer.newest = signal;
      }
    }
    wearer.condition = conditionOf(wearer);
  }
  return wearers;
}

/** @param {Wearer} wearer */
export const needsAttention = (wearer) => wearer.episodes.length > 0 || wearer.condition === "silent";

/**
 * From an active alarm, through silence and an alarm that ended unseen, to those who are well and those who have left.
 * @param {Wearer} wearer
 */
function groupOf({ episodes: [worst], condition }) {
  const groups = [worst?.active, condition === "silent", worst, condition !== "ended" && condition !== "recorded", true];
  return groups.findIndex(Boolean);
}

/**
 * @param {Wearer} a
 * @param {Wearer} b
 */
export const neediestFirst = (a, b) =>
  groupOf(a) - groupOf(b) || (groupOf(a) === 0 ? bySeverity(a.episodes[0], b.episodes[0]) : 0) || byName(a.name, b.name);

/**
 * Gives the likeliest reason why a wearer is silent, in a few words, or "" if none is known.
 * @param {Wearer} wearer
 * @param {boolean} [isBrief] whether it has to fit a tile
 */
export function whySilent({ name, hubs }, isBrief) {
  const away = hubs.filter(([, hub]) => !hub.reachable), wasLow = away.some(([, hub]) => hasLowBattery(hub));
  if (away.length && isBrief) {
    return wasLow ? "battery was low" : "out of reach";
  }
  if (away.length) {
    return `${abridge(away.map(([node]) => readable(node)))} is out of reach${wasLow ? ", and its battery was low" : ""}`;
  }
  if (hubs.length === 0) {
    return "";
  }
  return hubs.some(([, hub]) => hub.sensing?.includes(name)) ? "no values" : "sensor stopped";
}

/**
 * Says whether a wearer is being heard, with an icon's name.
 * @param {Wearer} wearer
 * @returns {[icon: string, text: string]}
 */
export function stateOf(wearer) {
  const { condition, newest, hubs } = wearer;
  if (isLost()) {
    return ["warning", "Not updated"];
  }
  switch (condition) {
    case "live":
      return hubs.some(([, hub]) => hasLowBattery(hub)) ? ["battery", "Live, battery low"] : ["live", "Live"];
    case "late":
      return ["clock", "Late"];
    case "ended":
      return ["check", "Monitoring has ended"];
    case "recorded":
      return ["store", "History only"];
    case "on demand":
      return ["clock", `On demand, ${newest && ageOf(newest)} old`];
    default:
      return ["clock", newest ? `Silent for ${ageOf(newest)}` : "No readings"];
  }
}
