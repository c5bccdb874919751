// A row for an open episode, with its buttons. Those keep their places whatever becomes of it.

import { acknowledge, pause } from "./api.js";
import { breakable, button, fill, html, link, mark, say } from "./dom.js";
import { priorityMark, responseOf, toneOf, whatOf, whenOf, whoOf } from "./episodes.js";
import { now, tables } from "./live.js";
import { SteadyList } from "./steady.js";
import { attempt } from "./toast.js";
import { mayAcknowledge } from "./user.js";
import { addressOf } from "./wearers.js";
import { capitalised, dotted, duration, isUnder, readable } from "./words.js";

const pauseMinutes = 20;
// An alarm about a cut may name any number of wearers.
const mostNames = 6;

/** @typedef {{episode: Episode, wearers: Map<string, Wearer>}} Item */

/**
 * Returns the pause that holds an episode back. That of its own rule comes before that of a whole prefix.
 * @param {Episode} episode
 */
function pauseOf({ paused_until, wearers, rule, fault }) {
  const pauses = paused_until ? [...tables.pauses.values()].filter(({ prefix }) => wearers.some((wearer) => isUnder(wearer, prefix))) : [];
  return pauses.find((p) => p.rule && [fault, rule, `${p.prefix}: ${rule}`].includes(p.rule)) ?? pauses.find((p) => !p.rule);
}

/** @param {Item} item */
function namesOf({ episode, wearers }) {
  const links = episode.wearers.slice(0, mostNames).map((name) => link(wearers.has(name) ? addressOf(name) : "#/network", "whole", breakable(readable(name))));
  const more = episode.wearers.length - links.length;
  return [...links.flatMap((element, i) => i ? [", ", element] : [element]), more > 0 && ` and ${more} more`];
}

/**
 * A button that is of no use stays where it is, and keeps the keyboard's focus, so that a second press lands on nothing else.
 * @param {string} className
 * @param {() => Promise<unknown>} act
 */
function steadyButton(className, act) {
  let isBusy = false;
  const element = button(className, async () => {
    if (element.ariaDisabled !== "true" && !isBusy) {
      isBusy = true;
      await act();
      setTimeout(() => (isBusy = false), 1000); // A double tap must not pause, and then resume.
    }
  });
  return {
    element,
    /** @type {(text: string, about: string, isUsable: boolean) => void} */
    update(text, about, isUsable) {
      say(element, text);
      mark(element, "aria-label", `${text}: ${about}`);
      mark(element, "aria-disabled", !isUsable && "true");
    },
  };
}

/** @param {Item} first */
function makeRow({ episode }) {
  const phase = html("span", "phase"), elapsed = html("span", "elapsed");
  const who = html("p", "who"), what = html("bdi", ""), when = html("p", "quiet"), response = html("bdi", "");
  const seen = steadyButton("primary", () => attempt(`The alarm of ${whoOf(episode)} is not acknowledged`, acknowledge(episode.name)));
  const hold = steadyButton("", () => episode.paused_until
    ? attempt(`The alarm of ${whoOf(episode)} is still paused`, pause(episode.name, 0))
    : attempt(`The alarm of ${whoOf(episode)} is not paused`, pause(episode.name, pauseMinutes)));
  const actions = html("div", "actions", seen.element, hold.element);
  const element = html("li", "alarm", html("p", "strip", priorityMark(episode.priority), phase, elapsed),
    html("div", "text", who, html("p", "what", what), when, html("p", "response", response)), actions);
  return {
    element,
    update(/** @type {Item} */ item) {
      episode = item.episode;
      const about = `${whoOf(episode)}, ${whatOf(episode)}`, held = pauseOf(episode);
      mark(element, "data-tone", toneOf(episode));
      say(phase, dotted([!episode.active && "Ended", `${capitalised(episode.priority)} priority`, episode.kind === "technical" && "Equipment"]));
      say(elapsed, episode.active ? `${episode.unsure ? "≥ " : ""}${duration(now() - episode.since)}` : "");
      fill(who, episode.wearers.map((name) => [name, item.wearers.has(name)]), () => namesOf(item));
      say(what, whatOf(episode));
      say(when, whenOf(episode));
      say(response, responseOf(episode, held));
      actions.hidden = !mayAcknowledge() || Boolean(episode.shared);
      seen.update(episode.acknowledged ? "Acknowledged" : "Acknowledge", about, !episode.acknowledged && episode.delivered);
      hold.update(episode.paused_until ? "Resume" : `Pause ${pauseMinutes} min`, about, episode.active && (!episode.paused_until || Boolean(held?.rule)));
    },
  };
}

/**
 * A list of open episodes.
 * @param {HTMLElement} parent
 */
export function alarmList(parent) {
  /** @type {SteadyList<Item>} */
  const rows = new SteadyList(parent, ({ episode }) => episode.name, makeRow);
  return {
    release: () => rows.release(),
    /** @type {(open: Episode[], wearers: Map<string, Wearer>) => void} */
    show(open, wearers) {
      const itemOf = (/** @type {Episode} */ episode) => ({ episode, wearers });
      rows.show(open.map(itemOf), rows.isHeld() ? [...tables.episodes.values()].map(itemOf) : []);
    },
  };
}
