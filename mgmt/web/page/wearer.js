// A wearer's page. This module says what it shows, and each part has a module of its own.

import { alarmList } from "./alarmrow.js";
import { pause } from "./api.js";
import { makeChart } from "./chart.js";
import { showConnection } from "./connection.js";
import { clearCoverage, loadCoverage } from "./coverage.js";
import { breakable, fill, find, html, icon, list, mark, say } from "./dom.js";
import { toggleDownload } from "./download.js";
import { only, setFocus, tables } from "./live.js";
import { PastLoader } from "./past.js";
import { bounds, readRange, showRange } from "./range.js";
import { RuleEditor } from "./ruleeditor.js";
import { inMonitorOrder, label } from "./signals.js";
import { showStory } from "./story.js";
import { makeSweep } from "./sweep.js";
import { attempt } from "./toast.js";
import { mayAcknowledge, owns } from "./user.js";
import { hasValue, valueList } from "./values.js";
import { stateOf, unheardOf, whySilent } from "./wearers.js";
import { dotted, lastOf, readable } from "./words.js";

const coverageEveryMs = 5 * 60 * 1000;
// The node sends one page no more waveforms than this.
const mostSweeps = 16;

const alarms = alarmList(find("wearer-alarms")), editor = new RuleEditor(find("wearer-rules"));
const showValues = valueList(find("wearer-values"), label, true);
/** @type {(drawings: import("./chart.js").Drawing[]) => void} */
const showCharts = list(find("charts"), ({ signal }) => signal.stream, makeChart);
/** @type {(waveforms: import("./sweep.js").Waveform[]) => void} */
const showSweeps = list(find("sweeps"), ({ stream }) => stream, makeSweep);

/**
 * What is open. Past is the last history that has come, which stays on the screen until that of a new range has.
 * @type {{name: string, shown: Shown, loader: PastLoader, past?: Past, focus?: string, coverageAt: number, life: AbortController} | undefined}
 */
let page;
/** @type {Map<string, Wearer>} */
let lastWearers = new Map();

/**
 * The rules that are known to apply to the wearer. The node also lists those of the wearers under it.
 * @param {string} name
 */
function rulesOf(name) {
  const listed = only("rules");
  return listed?.under !== name ? undefined : listed.rules.flatMap((rule) => {
    const own = rule.wearers?.find(({ wearer }) => wearer === name);
    const isOthers = rule.source === "sensor" ? rule.prefix !== name : Boolean(rule.wearers?.length) && !own;
    return isOthers ? [] : [{ ...rule, state: own?.state ?? rule.state, wearers: own && [own] }];
  });
}

/**
 * The pushed episodes are more recent than the fetched ones, but only those have a wearer's own part in a cut.
 * @param {string} name
 * @param {Past | undefined} past
 */
function episodesShown(name, past) {
  const [from, to] = bounds(), pushed = [...tables.episodes.values()].filter(({ wearers }) => wearers.includes(name));
  const fetched = past?.episodes.filter((old) => !pushed.some((episode) => episode.name === old.name || old.fault === "silent" && episode.fault === "silent" && old.active && episode.active)) ?? [];
  return [...pushed, ...fetched].filter(({ began, ended = began, active }) => began <= to && (active || ended >= from)).sort((a, b) => b.began - a.began);
}

/**
 * @param {Past | undefined} past
 * @param {Rule[]} rules
 * @param {Episode[]} episodes
 */
function showTrends(past, rules, episodes) {
  const limits = rules.filter(({ state }) => state === "in force" || state === "withdrawn").flatMap((rule) => rule.limits ?? []);
  const signals = (past?.signals ?? []).map((signal) => ({ signal, key: lastOf(signal.stream) })).sort(inMonitorOrder);
  showCharts(signals.map(({ signal, key }) => ({
    signal, bounds: bounds(), limits: limits.filter((limit) => limit.signal === key), episodes: episodes.filter((episode) => episode.signals?.includes(key)),
  })));
}

/**
 * @param {Wearer} wearer
 * @param {Past | undefined} past
 */
function waveformsOf({ signals }, past) {
  const streams = new Set([...signals, ...past?.signals ?? []].filter(({ waveform }) => waveform).map(({ stream }) => stream));
  return [...streams].slice(0, mostSweeps).map((stream) => ({
    stream, signal: signals.find((each) => each.stream === stream), last: past?.signals.find((each) => each.stream === stream)?.last ?? 0,
  }));
}

/** @param {Wearer} wearer */
function showHead(wearer) {
  const [sign, state] = stateOf(wearer), text = dotted([state, wearer.condition === "silent" && whySilent(wearer)]);
  fill(find("wearer-title"), wearer.name, () => [breakable(readable(wearer.name))]);
  fill(find("wearer-state"), [sign, text], () => [icon(sign), html("bdi", "", text)]);
  mark(find("wearer-state"), "data-condition", wearer.condition);
  showValues(wearer.signals.filter(hasValue));
  find("wearer-pause").hidden = !mayAcknowledge() || !owns(wearer.name);
  say(find("pause-wearer"), tables.pauses.has(`${wearer.name} `) ? "Resume" : "Pause");
}

/** @type {View} */
export const wearerView = {
  enter({ wearer: name, query }) {
    const before = page?.shown, shown = readRange(name, query);
    const isSameTime = page && before?.span === shown.span && before.to === shown.to;
    if (!isSameTime) {
      page?.loader.close();
    }
    const loader = page && isSameTime ? page.loader : new PastLoader(name, shown, () => wearerView.render(lastWearers));
    page = { coverageAt: -Infinity, life: new AbortController(), ...page, name, shown, loader };
    if (shown.at && shown.at !== before?.at) {
      find("sweeps").firstElementChild?.scrollIntoView({ block: "nearest" });
    }
  },

  leave() {
    page?.loader.close();
    page?.life.abort();
    page = undefined;
    [showCharts, showSweeps].forEach((show) => show([]));
    alarms.release();
    editor.reset();
    clearCoverage();
  },

  render(wearers) {
    lastWearers = wearers;
    if (!page) {
      return;
    }
    const { name, shown, loader } = page, wearer = wearers.get(name) ?? unheardOf(name), rules = rulesOf(name);
    loader.update(wearer, [wearer.signals.map(({ key }) => key), wearer.condition, wearer.hubs.map(([, hub]) => hub.backlog), wearer.episodes, [...tables.pauses.keys()], rules]);
    page.past = loader.past ?? page.past;
    const episodes = episodesShown(name, page.past), waveforms = waveformsOf(wearer, page.past);
    showHead(wearer);
    alarms.show(wearer.episodes, wearers);
    showSweeps(waveforms.map((waveform) => ({ ...waveform, episodes, wish: shown })));
    showRange();
    showTrends(page.past, rules ?? [], episodes);
    mark(find("charts"), "aria-busy", !loader.past && "true");
    say(find("trend-note"), loader.error ? `The history cannot be shown: ${loader.error}.` : loader.past?.signals.length === 0 ? "This node has no history of this wearer." : "");
    showStory(name, page.past, episodes);
    showConnection(wearer);
    editor.show(rules, wearer);

    const focus = { rules: name, backlog: name, waves: waveforms.map(({ stream }) => stream) };
    if (JSON.stringify(focus) !== page.focus) {
      page.focus = JSON.stringify(focus);
      setFocus(focus);
    }
    if (loader.past?.signals.every(({ trend, too_dense }) => trend || too_dense) && performance.now() - page.coverageAt > coverageEveryMs) {
      page.coverageAt = performance.now();
      loadCoverage(name, page.life.signal);
    }
  },
};

find("download").addEventListener("submit", (event) => {
  event.preventDefault();
  toggleDownload(page?.name ?? "/", bounds());
});

find("pause-wearer").addEventListener("click", () => {
  const name = page?.name ?? "/", isPaused = tables.pauses.has(`${name} `);
  attempt(isPaused ? "The alarms are still paused" : "The alarms are not paused", pause(name, isPaused ? 0 : Number(find("pause-length", HTMLSelectElement).value)));
});
