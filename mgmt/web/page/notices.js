// Finds what is wrong with the node and its network, short of an alarm.

import { now, only, tables } from "./live.js";
import { hasLowBattery } from "./wearers.js";
import { abridge, capitalised, count, moment, parentOf, readable, secondsOf } from "./words.js";

// A handover is a warning for this many seconds. The network's timeline keeps it for longer.
const handoverShown = 15 * 60;

/** @typedef {{text: string, address?: string}} Notice */

/** @param {string[]} names */
const listed = (names) => abridge(names.map(readable));

/** @param {Status} status */
function ofNode(status) {
  // Two sensors with one prefix conflict in each of their signals, which makes one sentence.
  const conflicts = new Set(status.conflicts.map(({ kind, name, nodes }) => kind === "node"
    ? `${nodes.length} nodes are named ${readable(name)}. Give each its own name.`
    : `Sensors on ${nodes.map(readable).join(" and ")} publish under one prefix, ${readable(parentOf(name))}, so its values may be another wearer's. Give each its own prefix.`));
  return [
    status.alarms_blocked && `${capitalised(status.alarms_blocked)}.`,
    status.disk_fails && "The node cannot write to its disk, and takes no alarms from others.",
    status.broker_fails && "The MQTT broker is not being reached.",
    status.role === "gateway" && !status.durable && "This gateway has no state folder, so it cannot take delivery of alarms.",
    ...conflicts,
  ];
}

function ofNetwork() {
  const nodes = [...tables.nodes], away = nodes.filter(([, member]) => !member.reachable);
  const wearers = away.flatMap(([, member]) => member.wearers ?? []);
  const low = nodes.filter(([, member]) => member.reachable && hasLowBattery(member));
  const broken = (only("links") ?? []).filter(({ state, from, to }) => state === "cut" && tables.nodes.get(from)?.reachable && tables.nodes.get(to)?.reachable);
  const handover = only("events")?.findLast(({ kind, time }) => kind === "handed-over" && now() - secondsOf(time) < handoverShown);
  return [
    away.length > 0 && `Out of reach: ${listed(away.map(([name]) => name))}.${wearers.length ? ` That cuts off ${count(wearers.length, "wearer")}.` : ""}`,
    low.length > 0 && `Low battery: ${abridge(low.map(([name, { battery }]) => `${readable(name)} (${battery}\u00a0%)`))}.`,
    handover && `${readable(handover.nodes[0])} handed its readings over to ${readable(handover.nodes[1])} at ${moment(handover.time)}.`,
    broken.length > 0 && `${count(broken.length, "broken link")}, with a way round.`,
  ];
}

/** @returns {Notice[]} the gravest first */
export function notices() {
  const status = only("status"), address = only("links") ? "#/network" : undefined;
  return [
    ...(status ? ofNode(status) : []).flatMap((text) => text ? [{ text }] : []),
    ...ofNetwork().flatMap((text) => text ? [{ text, address }] : []),
  ];
}
