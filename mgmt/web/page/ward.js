// The ward: a tile for each wearer, with those who need attention first.

import { breakable, fill, find, html, icon, link, mark, say } from "./dom.js";
import { isCalling, priorityMark, toneOf, whatOf } from "./episodes.js";
import { isLost } from "./live.js";
import { shortLabel } from "./signals.js";
import { SteadyList } from "./steady.js";
import { hasValue, valueList } from "./values.js";
import { addressOf, ageOf, neediestFirst, needsAttention, stateOf, whySilent } from "./wearers.js";
import { capitalised, count, dotted, matches, readable } from "./words.js";

// The more wearers there are, the smaller their tiles, so that a hundred fit one wall. The style sheet has the sizes.
const densities = [
  { name: "single", onWall: 1, onPhone: 0, values: 6 },
  { name: "large", onWall: 4, onPhone: 0, values: 6 },
  { name: "roomy", onWall: 9, onPhone: 2, values: 6 },
  { name: "normal", onWall: 30, onPhone: 5, values: 3 },
  { name: "compact", onWall: 63, onPhone: 5, values: 3 },
  { name: "dense", onWall: Infinity, onPhone: Infinity, values: 2 },
];
// Tiles beyond this number are left to the search. Those of wearers who need attention never are.
const mostTiles = 500;
const phone = matchMedia("(max-width: 700px)");
const search = find("search", HTMLInputElement), tiles = find("tiles");
let density = densities[0];

/** The room that the tiles have, as a share of that in a window on a screen of 1,920 by 1,080 pixels. */
function shareOfWall() {
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  return Math.min(tiles.clientWidth / (92 * rem) * (innerHeight - 12 * rem) / (50 * rem), 1);
}

/**
 * A value in alarm takes the place of one that is not. A waveform is named only if the wearer has nothing else.
 * @param {Wearer} wearer
 */
function chooseValues({ signals }) {
  const all = signals.some(hasValue) ? signals.filter(hasValue) : signals.filter((signal) => signal.waveform);
  const chosen = all.toSorted((a, b) => Number(!a.alarm) - Number(!b.alarm)).slice(0, density.values);
  return all.filter((signal) => chosen.includes(signal));
}

/**
 * @param {Wearer} wearer
 * @returns {[icon: string, text: string]}
 */
function footOf(wearer) {
  const [worst] = wearer.episodes, [sign, state] = stateOf(wearer), isSilent = wearer.condition === "silent";
  const more = wearer.episodes.filter((episode) => episode.active).length - 1;
  if (worst?.active && !(isSilent && worst.kind === "technical")) {
    const response = worst.paused_until ? "pause" : worst.acknowledged ? "check" : "bell";
    return [response, dotted([whatOf(worst, shortLabel), more > 0 && `${more} more`])];
  }
  if (isSilent && wearer.newest) {
    return [sign, dotted([whySilent(wearer, true) || "silent", ageOf(wearer.newest)])];
  }
  return worst && !isLost() ? ["bell", `Ended: ${whatOf(worst, shortLabel)}`] : [sign, state];
}

/** @param {Wearer} first */
function makeTile({ name }) {
  const badge = html("span", "badge"), values = html("div", "values"), foot = html("p", "foot");
  const tile = link(addressOf(name), "tile", html("h2", "", breakable(readable(name)), badge), values, foot);
  const showValues = valueList(values, shortLabel, false);
  tile.dataset.wearer = name;
  return {
    element: html("li", "", tile),
    update(/** @type {Wearer} */ wearer) {
      const [worst] = wearer.episodes, [sign, text] = footOf(wearer);
      const priority = worst?.active && worst.priority;
      const response = priority && !isCalling(worst) && (worst.acknowledged ? "acknowledged" : "paused");
      mark(tile, "data-tone", worst && toneOf(worst));
      mark(tile, "data-condition", wearer.condition);
      fill(badge, priority, () => [priority && priorityMark(priority)]);
      fill(foot, [sign, text, response], () => [icon(sign), html("span", "", capitalised(text)), response && html("span", "unseen", `, ${response}`)]);
      showValues(chooseValues(wearer));
    },
  };
}

/** @type {SteadyList<Wearer>} */
const rows = new SteadyList(tiles, (wearer) => wearer.name, makeTile);

/**
 * @param {Wearer[]} all
 * @param {Wearer[]} found
 * @param {Wearer[]} shown
 */
function summaryOf(all, found, shown) {
  const needy = all.filter(needsAttention).length, hidden = needy - found.filter(needsAttention).length;
  return dotted([
    found.length < all.length ? `${found.length} of ${count(all.length, "wearer")}` : count(all.length, "wearer"),
    needy > 0 && !isLost() && `${needy} ${needy === 1 ? "needs" : "need"} attention`,
    hidden > 0 && `the search hides ${hidden} of those`,
    shown.length < found.length && `the first ${shown.length} are shown, and the search finds the others`,
  ]);
}

/** @type {View} */
export const wardView = {
  enter: () => rows.release(),
  render(wearers) {
    const all = [...wearers.values()].sort(neediestFirst), found = all.filter((wearer) => matches(readable(wearer.name), search));
    const shown = found.filter((wearer, i) => i < mostTiles || needsAttention(wearer));
    if (!rows.isHeld()) {
      density = densities.find(({ onWall, onPhone }) => Math.max(shown.length, 1) <= (phone.matches ? onPhone : onWall * shareOfWall())) ?? density;
      mark(tiles, "data-density", density.name);
    }
    rows.show(shown);
    say(find("ward-summary"), all.length ? summaryOf(all, found, shown) : "");
    say(find("ward-empty"), shown.length ? "" : all.length ? "No wearer has that in their name." : "No readings have reached this node. Publish some with soma sense.");
  },
};

search.addEventListener("input", () => rows.release());
