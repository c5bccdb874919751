import { download } from "./api.js";
import { find, html, list, say } from "./dom.js";
import { Trend } from "./trend.js";
import { age, count, parentOf, readable, valueOf } from "./words.js";

const filter = find("filter", HTMLInputElement);

/**
 * @typedef {object} Moment
 * @property {number} heardAt when the node last answered, in seconds on the page's clock
 * @property {number} since how long ago that is
 * @property {boolean} lost whether that is too long for anything to be called live
 */

/** @param {Element} element */
function isOnScreen(element) {
  const { top, bottom } = element.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

/** @param {{stream: Stream}} first */
function makeTile({ stream: { stream: name } }) {
  const value = html("bdi", ""), unit = html("bdi", "unit"), state = html("span", "state"), trend = new Trend();
  const label = html("bdi", "quiet", readable(name.slice(name.lastIndexOf("/") + 1)));
  const element = html("div", "tile", label, html("span", "value", value, unit), trend.element, state);
  element.dataset.stream = name;
  return {
    element,
    /** @param {{stream: Stream, moment: Moment, visible: boolean}} item */
    update({ stream, moment, visible }) {
      // Only a reading whose age is known can be live: "at least" has no upper bound.
      const live = stream.fresh && stream.age_exact && !moment.lost;
      const word = live ? "● live" : moment.lost ? "NOT UPDATED" : stream.fresh ? "AGE UNSURE" : "STALE";
      element.classList.toggle("live", live);
      say(value, stream.encrypted ? "encrypted" : `${live ? "" : "was "}${valueOf(stream)}`);
      say(unit, stream.unit);
      say(state, `${word} · ${age(stream, moment.lost ? moment.since : 0)} old`);
      trend.update(stream, moment.heardAt, moment.heardAt + moment.since, visible && !moment.lost);
    },
  };
}

/** @typedef {{prefix: string, streams: Stream[], alarm: Alarm["kind"] | undefined, moment: Moment}} Wearer */

/** @type {Set<Element>} */
let onScreen = new Set();

/** @type {(wearers: Wearer[]) => void} */
const show = list(find("wearer-list", HTMLElement), (wearer) => wearer.prefix, ({ prefix }) => {
  const tiles = html("div", "tiles"), flag = html("span", "flag"), button = html("button", "", "CSV");
  const element = html("article", "wearer", html("div", "heading", html("h3", "", html("bdi", "", readable(prefix))), flag, button), tiles);
  /** @type {(items: {stream: Stream, moment: Moment, visible: boolean}[]) => void} */
  const showTiles = list(tiles, (item) => item.stream.stream, makeTile);
  button.setAttribute("aria-label", `Download the last day of ${readable(prefix)} as CSV`);
  button.addEventListener("click", () => download(prefix).then(() => "", (error) => `The download failed: ${error}`)
    .then((text) => say(find("wearer-error", HTMLElement), text)));
  return {
    element,
    update({ streams, alarm, moment }) {
      flag.hidden = !element.classList.toggle("urgent", alarm !== undefined);
      element.classList.toggle("technical", alarm === "technical");
      say(flag, alarm === "technical" ? "TECHNICAL ALARM" : "ALARM");
      showTiles(streams.map((stream) => ({ stream, moment, visible: onScreen.has(element) })));
    },
  };
});

/**
 * @param {Answers["streams"]} answer
 * @param {Map<string, Alarm["kind"]>} alarmed
 * @param {Moment} moment
 */
export function showWearers({ streams, more }, alarmed, moment) {
  /** @type {Map<string, Wearer>} */
  const wearers = new Map();
  for (const stream of streams) {
    const prefix = parentOf(stream.stream);
    const wearer = wearers.get(prefix) ?? { prefix, streams: [], alarm: alarmed.get(prefix), moment };
    wearers.set(prefix, wearer);
    wearer.streams.push(stream);
  }
  const wanted = filter.value.trim().toLowerCase();
  const shown = [...wearers.values()].filter((w) => readable(w.prefix).toLowerCase().includes(wanted))
    .sort((a, b) => a.prefix.localeCompare(b.prefix, "en", { numeric: true }));
  onScreen = new Set([...find("wearer-list", HTMLElement).children].filter(isOnScreen));
  show(shown);
  const live = moment.lost ? 0 : streams.filter((s) => s.fresh && s.age_exact).length;
  say(find("wearer-summary", HTMLElement), [
    streams.length ? `${live} of ${count(streams.length, "stream")} live.` : "No readings have reached this node. Publish some with soma sense.",
    wanted && `The filter hides ${wearers.size - shown.length}.`,
    more && "The node has more than can be listed here.",
  ].filter(Boolean).join(" "));
}
