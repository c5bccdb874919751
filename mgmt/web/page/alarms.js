// The alarms: those that are open, the pauses, the warnings, and the episodes that are over.

import { alarmList } from "./alarmrow.js";
import { pause } from "./api.js";
import { breakable, button, fill, find, html, icon, link, say } from "./dom.js";
import { isOpen, openEpisodes, whoOf } from "./episodes.js";
import { tables } from "./live.js";
import { notices } from "./notices.js";
import { SteadyList } from "./steady.js";
import { episodeEntry, reviewAddress } from "./story.js";
import { attempt } from "./toast.js";
import { mayAcknowledge, owns, whyOnlyViewing } from "./user.js";
import { count, dotted, moment, readable } from "./words.js";

// Of the episodes that have ended unseen, only this many are listed at once. An active one always is.
const mostEnded = 200;
const open = alarmList(find("alarm-list"));

/** @type {SteadyList<Pause>} */
const pauses = new SteadyList(find("pauses"), ({ prefix }) => prefix, ({ prefix }) => {
  const text = html("bdi", ""), resume = button("", () => attempt("The alarms are still paused", pause(prefix, 0)), "Resume");
  resume.ariaLabel = `Resume all alarms of ${readable(prefix)}`;
  return {
    element: html("li", "notice", icon("pause"), text, mayAcknowledge() && owns(prefix) && resume),
    update: ({ until, by }) => say(text, `All alarms of ${readable(prefix)} are paused by ${by} until ${moment(until)}.`),
  };
});

/** @param {Map<string, Wearer>} wearers */
function showClosed(wearers) {
  const closed = [...tables.episodes.values()].filter((episode) => !isOpen(episode)).sort((a, b) => b.since - a.since);
  fill(find("closed-list"), closed, () => closed.map((episode) => {
    const [first] = episode.wearers;
    return episodeEntry(episode, link(wearers.has(first) ? reviewAddress(first, episode) : "#/network", "", breakable(whoOf(episode))));
  }));
  say(find("closed-note"), closed.length ? "A wearer's page has older ones." : "None so far.");
}

/** @type {View} */
export const alarmsView = {
  enter() {
    open.release();
    pauses.release();
  },
  render(wearers) {
    const episodes = openEpisodes(), active = episodes.filter((episode) => episode.active).length;
    const shown = episodes.slice(0, active + mostEnded), ended = episodes.length - active;
    open.show(shown, wearers);
    find("alarm-empty").hidden = find("alarm-list").childElementCount > 0;
    say(find("alarm-summary"), dotted([
      active > 0 && `${active} active`,
      ended > 0 && `${ended} ended unseen`,
      shown.length < episodes.length && `the first ${count(shown.length, "alarm")} are shown`,
    ]));
    pauses.show([...tables.pauses.values()].filter(({ rule }) => !rule));
    const warnings = notices();
    fill(find("notices"), warnings, () => warnings.map(({ text, address }) =>
      html("li", "notice warning", icon("warning"), address ? link(address, "", html("bdi", "", text)) : html("bdi", "", text))));
    say(find("alarm-rights"), whyOnlyViewing());
    if (document.body.dataset.view === "alarms") {
      showClosed(wearers);
    }
  },
};
