// The network's cuts, heals and handovers, the latest first.

import { fill, find, html, icon } from "./dom.js";
import { entry } from "./story.js";
import { abridge, dotted, duration, moment, readable, secondOf, secondsOf } from "./words.js";

/**
 * @param {NetworkEvent} event
 * @returns {[icon: string, text: string, tone?: string]}
 */
function describe({ kind, nodes }) {
  const names = nodes.map(readable), [first, second] = names, all = abridge(names);
  switch (kind) {
    case "started": return ["clock", `${first} started`];
    case "joined": return ["plus", `${all} joined`];
    case "lost": return ["cross", `Cut off: ${all}`, "bad"];
    case "back": return ["check", `Back within reach: ${all}`, "good"];
    case "link-cut": return ["cross", `The link between ${first} and ${second} broke, with a way round`, "bad"];
    case "link-healed": return ["check", `The link between ${first} and ${second} healed`, "good"];
    case "battery-low": return ["battery", `The battery of ${first} ran low`, "bad"];
    case "charged": return ["battery", `The battery of ${first} is no longer low`, "good"];
    case "handed-over": return ["handover", `${first} handed its readings over to ${second}`];
    case "moved": return ["handover", `A sensor moved from ${first} to ${second}`];
  }
}

/**
 * Says how long the cut lasted that an event ends, if the record has its start.
 * @param {NetworkEvent} event
 * @param {NetworkEvent[]} earlier
 */
function lengthOf({ kind, nodes, time }, earlier) {
  const start = earlier.findLast((other) => kind === "back" ? other.kind === "lost" && other.nodes.includes(nodes[0])
    : kind === "link-healed" && other.kind === "link-cut" && other.nodes.join() === nodes.join());
  return start && `after ${duration(secondsOf(time) - secondsOf(start.time))}`;
}

/** @param {NetworkEvent[]} events the oldest first */
export function showTimeline(events) {
  fill(find("timeline"), [events, new Date().getDate()], () => events.map((event, i) => {
    const [name, text, tone] = describe(event), sign = icon(name);
    const wearers = event.wearers.length > 0 && `${event.wearers.length > 1 ? "wearers" : "wearer"} ${abridge(event.wearers.map(readable))}`;
    sign.classList.add(tone ?? "plain");
    return entry(sign, [html("bdi", "", text)], dotted([moment(event.time, secondOf), lengthOf(event, events.slice(0, i)), wearers]));
  }).reverse());
}
