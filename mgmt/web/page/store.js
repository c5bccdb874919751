// The store's ranking, for whoever wants to know what the node would evict.

import { breakable, fill, find, html, say } from "./dom.js";
import { only, setFocus } from "./live.js";
import { owns } from "./user.js";
import { age, count, dotted, number, readable } from "./words.js";

const search = find("store-search", HTMLInputElement);
const columns = ["Packet", "Age", "Tier", "Score", "Rate", "Use", "Cost", "Silence", "Size"];

/** @param {Stored} entry */
function row({ name, age_s, age_exact, fresh, voi }) {
  const terms = [voi.score, voi.rate_per_s, voi.use, voi.cost, voi.silence, voi.size].map((term) => term > 0 && term < 0.01 ? term.toExponential(1) : number(term, 3));
  const cells = [breakable(readable(name)), `${age(age_s, !age_exact)}${fresh ? "" : ", stale"}`, voi.tier, ...terms].map((content) => html("td", "", content));
  cells.forEach((cell, i) => (cell.dataset.label = columns[i])); // A phone has no room for the table's head, and shows these.
  return html("tr", "", ...cells);
}

/** @param {Ranking} ranking */
function rowsOf({ entries, skipped }) {
  const rows = entries.map(row), gap = Object.assign(html("td", "quiet skipped", `${count(skipped, "more packet")}, which the filter can find`), { colSpan: columns.length });
  return skipped ? rows.toSpliced(Math.ceil(rows.length / 2), 0, html("tr", "", gap)) : rows;
}

/** @param {Ranking} ranking */
function orderOf({ store, containing, entries, more }) {
  if (entries.length === 0) {
    return containing ? "No stored stream has that in its name." : "The store is empty.";
  }
  const order = store.policy !== "voi" ? `This node evicts by ${store.policy}, and not in this order.`
    : containing ? "Of these, the last row is the first to go." : "The last row is the first to go.";
  return `Each stream's newest and oldest packet, the most valuable first. ${order}${more ? " There are too many streams to rank them all, so use the filter." : ""}`;
}

const focus = () => setFocus({ store: search.value.trim() });

/** @type {View} */
export const storeView = {
  enter: focus,
  render() {
    const ranking = only("store");
    if (!owns("/")) {
      say(find("store-order"), "The store is shown only to a user who has all wearers.");
    }
    if (ranking?.containing !== search.value.trim()) {
      return;
    }
    const { packets, capacity, evictions, level } = ranking.store;
    say(find("store-summary"), dotted([`L${level}`, count(packets, "packet"), `room for ${capacity}`, `${evictions.toLocaleString("en")} evicted`]));
    say(find("store-order"), orderOf(ranking));
    fill(find("ranking"), ranking.entries, () => rowsOf(ranking));
  },
};

find("store-head").append(...columns.map((text) => Object.assign(html("th", "", text), { scope: "col" })));
search.addEventListener("input", focus);
find("store-terms", HTMLDetailsElement).open = innerWidth >= 1100; // On a narrower screen they lie above the table.
