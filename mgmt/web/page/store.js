import { find, html, say } from "./dom.js";
import { age, count, number, readable } from "./words.js";

/** @param {Stored} entry */
function row(entry) {
  const { tier, score, rate_per_s, use, cost, silence, size } = entry.voi;
  return html("tr", "",
    html("td", "", html("bdi", "", readable(entry.name))),
    html("td", entry.fresh ? "" : "stale", `${age(entry)}${entry.fresh ? "" : ", stale"}`),
    html("td", "", tier),
    ...[score, rate_per_s, use, cost, silence, size].map((term) => html("td", "", number(term, 3))));
}

/**
 * @param {Answers["store"]} ranking
 * @param {Status["store"]} store
 */
export function showStore({ entries, skipped }, store) {
  const rows = entries.map(row);
  if (skipped) {
    const gap = html("td", "quiet", `… ${skipped} more …`);
    gap.colSpan = 9;
    rows.splice(Math.ceil(rows.length / 2), 0, html("tr", "", gap));
  }
  find("ranking", HTMLElement).replaceChildren(...rows);
  say(find("store-summary", HTMLElement), `L${store.level}, capacity ${store.capacity}: ${count(store.packets, "packet")}, ${count(store.evictions, "eviction")}. ` +
    (store.policy === "voi" ? "The last row is the first to go." : `It evicts by ${store.policy}, and not by this ranking.`));
}
