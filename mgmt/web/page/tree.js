// Arranges the nodes of a network as trees, which can be drawn at any width without crossing lines.

import { byName } from "./words.js";

/**
 * @typedef {object} Branch
 * @property {string} name
 * @property {Member} member
 * @property {Branch[]} children
 * @property {{to: string, link: Link}[]} others its links that are no part of the tree
 */

/**
 * @param {Link[]} links
 * @returns {Map<string, Branch["others"]>} each node's links
 */
function linksByNode(links) {
  /** @type {Map<string, Branch["others"]>} */
  const byNode = new Map();
  for (const link of links) {
    for (const [from, to] of [[link.from, link.to], [link.to, link.from]]) {
      const own = byNode.get(from) ?? [];
      own.push({ to, link });
      byNode.set(from, own);
    }
  }
  byNode.forEach((own) => own.sort((a, b) => byName(a.to, b.to)));
  return byNode;
}

/**
 * Returns the trees of each partition, by its number. The first tree of the nodes within reach
 * grows from this node, and that of a partition from where it was cut off, by the fewest hops.
 * @param {Map<string, Member>} nodes
 * @param {Link[]} links
 */
export function forestsOf(nodes, links) {
  const byNode = linksByNode(links), waiting = new Map(nodes);
  /** @type {Map<number, Branch[]>} */
  const forests = new Map();
  const isAtCut = (/** @type {string} */ name) => !nodes.get(name)?.reachable && Boolean(byNode.get(name)?.some(({ to }) => nodes.get(to)?.reachable));
  const roots = [...nodes].sort(([a, first], [b, second]) => Number(!first.self) - Number(!second.self) || Number(isAtCut(b)) - Number(isAtCut(a)) || byName(a, b));
  for (const [name, member] of roots) {
    if (waiting.delete(name)) {
      const partition = member.partition ?? 0;
      forests.set(partition, [...forests.get(partition) ?? [], grow({ name, member, children: [], others: [] }, byNode, waiting)]);
    }
  }
  return forests;
}

/**
 * @param {Branch} root
 * @param {Map<string, Branch["others"]>} byNode
 * @param {Map<string, Member>} waiting the nodes that are in no tree yet
 */
function grow(root, byNode, waiting) {
  const queue = [{ branch: root, parent: "" }];
  for (const { branch, parent } of queue) { // This also visits those that it adds.
    for (const { to, link } of byNode.get(branch.name) ?? []) {
      const member = waiting.get(to);
      if (member && link.state !== "cut") {
        const child = { name: to, member, children: [], others: [] };
        waiting.delete(to);
        branch.children.push(child);
        queue.push({ branch: child, parent: branch.name });
      } else if (to !== parent) {
        branch.others.push({ to, link });
      }
    }
  }
  return root;
}

/** @type {(branch: Branch) => Branch[]} */
export const flatten = (branch) => [branch, ...branch.children.flatMap(flatten)];

/** @type {(branch: Branch) => number} */
export const depthOf = (branch) => 1 + Math.max(0, ...branch.children.map(depthOf));
