// Says, on a wearer's page, by what way the wearer is heard, or why not.

import { fill, find, html, icon } from "./dom.js";
import { isLost, only, tables } from "./live.js";
import { hasLowBattery } from "./wearers.js";
import { count, isUnder, moment, readable } from "./words.js";

/** @typedef {[icon: string, text: string, isTrouble?: boolean]} Fact */

/**
 * Lists the broken links between a node's partition and the nodes within reach.
 * @param {Member} hub
 * @returns {Fact[]}
 */
function breaksBefore(hub) {
  const isBreak = (/** @type {string} */ near, /** @type {string} */ far) => tables.nodes.get(near)?.reachable && tables.nodes.get(far)?.partition === hub.partition;
  return (only("links") ?? []).filter(({ from, to }) => isBreak(from, to) || isBreak(to, from)).slice(0, 3)
    .map(({ from, to }) => ["cross", `The link between ${readable(from)} and ${readable(to)} is broken.`, true]);
}

/**
 * @param {string} wearer
 * @param {[string, Member]} entry
 * @returns {(Fact | false)[]}
 */
function factsOfHub(wearer, [node, hub]) {
  const name = readable(node), { reachable, lost_at, battery, backlog } = hub;
  /** @type {Fact} */
  const way = !reachable ? ["cross", `The sensor's node, ${name}, is out of reach${lost_at ? ` since ${moment(lost_at)}` : ""}. It keeps its readings and alarms until it is back.`, true]
    : hub.sensing?.includes(wearer) ? ["check", `The sensor is running on ${name}, which is ${hub.self ? "this node" : "within reach"}.`]
    : ["cross", `${name} is within reach, but the sensor is not running on it.`, true];
  return [
    way,
    ...(reachable ? [] : breaksBefore(hub)),
    battery !== undefined && ["battery", `Its battery ${reachable ? "has" : "had"} ${battery}\u00a0%${hasLowBattery(hub) ? ", which is low" : ""}.`, hasLowBattery(hub)],
    backlog !== undefined && reachable && !hub.self && ["handover", backlog ? `It has ${count(backlog, "reading")} still to send.` : "It has no readings waiting."],
  ];
}

/** @param {Wearer} wearer */
export function showConnection(wearer) {
  const { name, hubs, condition } = wearer;
  const paused = [...tables.pauses.values()].find(({ prefix, rule }) => !rule && isUnder(name, prefix));
  const isMute = condition === "silent" && hubs.length > 0 && hubs.every(([, hub]) => hub.reachable && hub.sensing?.includes(name));
  /** @type {(Fact | false | undefined)[]} */
  const facts = [
    isLost() && ["warning", "The page has lost its node. This is how things last stood.", true],
    hubs.length === 0 && ["clock", "No node is known to have this wearer's sensor."],
    ...hubs.flatMap((hub) => factsOfHub(name, hub)),
    isMute && ["warning", "But it gives no values. Check that it is worn, and that its probe is on.", true],
    paused && ["pause", `All alarms are paused by ${paused.by} until ${moment(paused.until)}.`, true],
  ];
  fill(find("connection"), facts, () => facts.map((fact) => fact && html("li", fact[2] ? "trouble" : "", icon(fact[0]), html("bdi", "", fact[1]))));
}
