import { find, say, svg } from "./dom.js";
import { count, duration, readable } from "./words.js";

// Each partition is a tree that grows to the right, from this node or from where it was cut off.
const boxWidth = 172, boxHeight = 42, columnWidth = 216, rowHeight = 52, margin = 14, captionHeight = 24;
const lowBattery = 15;

/** @typedef {{member: Member, x: number, y: number}} Placed */

/**
 * Places the nodes of one partition, and returns the height at which it ends.
 * @param {Member[]} members
 * @param {Map<string, string[]>} neighbours
 * @param {Map<string, Placed>} placed
 * @param {number} top
 */
function placePartition(members, neighbours, placed, top) {
  const waiting = new Map(members.map((m) => [m.name, m]));
  const anchorOf = (/** @type {Member} */ m) => neighbours.get(m.name)?.map((name) => placed.get(name)).find(Boolean);
  for (const root of members.toSorted((a, b) => Number(b.self) - Number(a.self) || Number(!anchorOf(a)) - Number(!anchorOf(b)))) {
    if (!waiting.delete(root.name)) {
      continue;
    }
    /** @type {Map<Member, Member[]>} */
    const children = new Map([[root, []]]);
    for (const [parent, own] of children) { // which also visits those that it adds, breadth first
      for (const child of (neighbours.get(parent.name) ?? []).map((name) => waiting.get(name))) {
        if (child && waiting.delete(child.name)) {
          own.push(child);
          children.set(child, []);
        }
      }
    }
    /** @type {(member: Member, x: number) => void} */
    const place = (member, x) => {
      placed.set(member.name, { member, x, y: top });
      const own = children.get(member) ?? [];
      own.forEach((child) => place(child, x + columnWidth));
      top += own.length ? 0 : rowHeight;
    };
    place(root, (anchorOf(root)?.x ?? margin - columnWidth) + columnWidth);
  }
  return top;
}

/**
 * @param {Placed} a
 * @param {Placed} b
 */
function curve(a, b) {
  const [left, right] = a.x <= b.x ? [a, b] : [b, a];
  const x = left.x + boxWidth, y = left.y + boxHeight / 2, endY = right.y + boxHeight / 2, bend = (columnWidth - boxWidth) * 0.6;
  return left.x === right.x ? `M${x} ${y}C${x + bend} ${y} ${x + bend} ${endY} ${x} ${endY}` : `M${x} ${y}C${x + bend} ${y} ${right.x - bend} ${endY} ${right.x} ${endY}`;
}

/**
 * @param {Placed} placed
 * @param {string[]} neighbours
 */
function drawNode({ member, x, y }, neighbours) {
  const name = readable(member.name), { battery, partition, lost_s } = member;
  const lost = lost_s === null ? "out of reach" : `lost ${duration(lost_s)} ago`;
  const detail = member.conflict ? "NAME CLAIMED TWICE" : partition ? lost : member.role + (member.self ? ", this node" : "");
  const classes = [member.self && "self", partition && "unreachable", battery !== null && battery <= lowBattery && "low"];
  const described = [name, detail, battery !== null && `battery ${battery}%`, neighbours.length && `linked to ${neighbours.map(readable).join(", ")}`];
  const node = svg("g", { class: classes.filter(Boolean).join(" "), transform: `translate(${x} ${y})`, role: "listitem" },
    svg("title", {}, described.filter(Boolean).join("; ")),
    svg("rect", { class: "box", width: boxWidth, height: boxHeight, rx: 7 }),
    svg("text", { x: 9, y: 17 }, name.length > 18 ? `…${name.slice(-17)}` : name),
    svg("text", { class: "detail", x: 9, y: 33 }, detail));
  if (battery !== null) {
    node.append(
      svg("rect", { class: "cell", x: boxWidth - 30, y: 8, width: 21, height: 10, rx: 2 }),
      svg("rect", { class: "charge", x: boxWidth - 28.5, y: 9.5, width: 0.18 * Math.min(Math.max(battery, 0), 100), height: 7 }),
      svg("text", { class: "detail percent", x: boxWidth - 8, y: 33, "text-anchor": "end" }, `${battery}%`));
  }
  return node;
}

/** @param {Answers["topology"]} topology */
export function showNetwork({ nodes, links }) {
  /** @type {Map<string, string[]>} */
  const neighbours = new Map(nodes.map((m) => [m.name, []]));
  for (const { from, to } of links) {
    neighbours.get(from)?.push(to);
    neighbours.get(to)?.push(from);
  }
  /** @type {Map<string, Placed>} */
  const placed = new Map();
  const partitions = Math.max(...nodes.map((m) => m.partition));
  const bands = [];
  let bottom = placePartition(nodes.filter((m) => m.partition === 0), neighbours, placed, margin);
  for (let partition = 1; partition <= partitions; partition++) {
    const members = nodes.filter((m) => m.partition === partition), top = bottom;
    bottom = placePartition(members, neighbours, placed, top + captionHeight) + margin / 2;
    bands.push(
      svg("rect", { class: "partition", y: top, width: "100%", height: bottom - top - margin / 2 }),
      svg("text", { class: "caption", x: margin, y: top + 18 }, `Cut off: ${count(members.length, "node")}`));
  }
  const lines = links.flatMap(({ from, to, state }) => {
    const a = placed.get(from), b = placed.get(to);
    return a && b ? [svg("path", { class: `link ${state}`, d: curve(a, b) })] : [];
  });
  const map = find("map", SVGSVGElement);
  map.style.minWidth = `${Math.max(...[...placed.values()].map((p) => p.x)) + columnWidth}px`;
  map.setAttribute("width", "100%");
  map.setAttribute("height", String(bottom));
  map.replaceChildren(svg("g", { "aria-hidden": "true" }, ...bands, ...lines), ...[...placed.values()].map((p) => drawNode(p, neighbours.get(p.member.name) ?? [])));
  const reached = nodes.filter((m) => m.partition === 0).length;
  say(find("network-summary", HTMLElement), `${reached} of ${count(nodes.length, "node")} within reach${partitions ? `; ${count(partitions, "partition")} cut off` : ""}.`);
}
