// The network: who is within reach, by which links, with which wearers. What is cut off comes first.

import { breakable, fill, find, html, icon, link, say } from "./dom.js";
import { isLost, only, setFocus, tables } from "./live.js";
import { watchUse } from "./steady.js";
import { showTimeline } from "./timeline.js";
import { depthOf, flatten, forestsOf } from "./tree.js";
import { owns } from "./user.js";
import { addressOf, hasLowBattery } from "./wearers.js";
import { abridge, byName, count, dotted, moment, readable } from "./words.js";

/** @typedef {import("./tree.js").Branch} Branch */
/** @typedef {Set<string>} Silent the wearers from whom nothing is heard */

// A tree of up to this depth grows sideways on a wide screen. More leaves than this of one node share a box.
const sidewaysDepth = 4, mostLeaves = 3;
const map = find("map"), use = watchUse(map);

/** @type {Record<string, string | undefined>} */
const roles = { gateway: "Gateway", cognitive: "Hub", relay: "Relay", sensor: "Sensor" };

/** @param {Member} member */
function batteryOf(member) {
  const level = html("i", "");
  level.style.width = `${Math.min(Math.max(member.battery ?? 0, 0), 100)}%`;
  return html("span", hasLowBattery(member) ? "charge low" : "charge", html("i", "battery", level), html("span", "unseen", "battery "),
    `${member.battery}\u00a0%${hasLowBattery(member) ? " low" : ""}`);
}

/** @param {Branch["others"][number]} other */
const brokenLink = ({ to, link: { cut_at } }) =>
  html("p", "broken", icon("cross"), html("span", "", "Link to ", breakable(readable(to)), ` broken${cut_at ? ` since ${moment(cut_at)}` : ""}`));

/**
 * @param {Branch} branch
 * @param {Silent} silent
 */
function card({ name, member, others }, silent) {
  const { role = "", self, reachable, conflict, battery, backlog, wearers = [] } = member;
  const working = others.filter(({ link }) => link.state !== "cut"), broken = others.filter(({ link }) => link.state === "cut");
  const chips = wearers.toSorted(byName).map((wearer) => link(addressOf(wearer), silent.has(wearer) ? "chip silent" : "chip", breakable(readable(wearer)), silent.has(wearer) && " silent"));
  const element = html("div", `node${self ? " self" : ""}${reachable ? "" : " away"}`,
    html("h3", "", breakable(readable(name))),
    html("p", "about", dotted([roles[role] ?? role, self && "this node", !reachable && "out of reach"]), battery !== undefined && batteryOf(member)),
    conflict && html("p", "broken", icon("warning"), "Another node has this name"),
    Boolean(backlog) && html("p", "waiting", `${count(backlog ?? 0, "reading")} ${reachable ? "waiting" : "were waiting"}`),
    ...broken.slice(0, 4).map(brokenLink),
    broken.length > 4 && html("p", "broken", `and ${broken.length - 4} more broken links`),
    working.length > 0 && html("p", "quiet", html("bdi", "", `Also linked to ${abridge(working.map(({ to }) => readable(to)))}`)),
    chips.length > 0 && html("p", "chips", ...chips));
  element.dataset.node = name;
  return element;
}

/**
 * @param {Branch} branch
 * @param {Silent} silent
 * @returns {HTMLElement}
 */
function drawBranch(branch, silent) {
  const leaves = branch.children.filter((child) => child.children.length === 0), isBoxed = leaves.length > mostLeaves;
  const items = branch.children.filter((child) => !isBoxed || !leaves.includes(child)).map((child) => drawBranch(child, silent));
  if (isBoxed) {
    items.push(html("li", "", html("div", "leaves", ...leaves.map((leaf) => card(leaf, silent)))));
  }
  return html("li", "", card(branch, silent), items.length > 0 && html("ul", "", ...items));
}

/**
 * @param {number} partition
 * @param {Branch[]} trees
 * @param {Silent} silent
 */
function drawForest(partition, trees, silent) {
  const members = trees.flatMap(flatten).map(({ member }) => member), wearers = members.flatMap((member) => member.wearers ?? []);
  const size = dotted([count(members.length, "node"), wearers.length > 0 && count(wearers.length, "wearer")]), since = members[0].lost_at;
  const title = partition ? [icon("cross"), `Cut off${since ? ` since ${moment(since)}` : ""}`] : [icon("check"), "Within reach"];
  const depth = Math.max(...trees.map(depthOf));
  return html("section", partition ? "card partition" : "card", html("div", "heading", html("h2", "", ...title), html("p", "quiet", size)),
    html("ul", `tree${depth <= sidewaysDepth ? " sideways" : depth > 2 * sidewaysDepth ? " deep" : ""}`, ...trees.map((tree) => drawBranch(tree, silent))));
}

/** @param {Link[]} links */
function summaryOf(links) {
  const members = [...tables.nodes.values()], reached = members.filter((member) => member.reachable).length;
  const partitions = new Set(members.flatMap(({ partition }) => partition ? [partition] : [])).size, cuts = links.filter(({ state }) => state === "cut").length;
  return dotted([
    `${reached} of ${count(members.length, "node")} within reach${isLost() ? " when last heard" : ""}`,
    partitions > 0 && `${count(partitions, "partition")} cut off`,
    cuts > 0 && count(cuts, "broken link"),
  ]);
}

/** @type {View} */
export const networkView = {
  enter() {
    use.release();
    setFocus({ backlog: "/" });
  },
  render(wearers) {
    if (!owns("/")) {
      return say(find("network-summary"), "It is shown only to a user who has all wearers.");
    }
    const links = only("links") ?? [];
    const silent = new Set([...wearers.values()].filter(({ condition }) => condition === "silent").map(({ name }) => name));
    say(find("network-summary"), summaryOf(links));
    showTimeline(only("events") ?? []);
    if (!use.isInUse()) {
      const cutOffFirst = () => [...forestsOf(tables.nodes, links)].sort(([a], [b]) => Number(a === 0) - Number(b === 0) || a - b);
      fill(map, [[...tables.nodes], links, [...silent]], () => cutOffFirst().map(([partition, trees]) => drawForest(partition, trees, silent)));
    }
  },
};

find("to-timeline").addEventListener("click", () => find("network-side").scrollIntoView());
