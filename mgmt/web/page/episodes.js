// Orders the episodes, and puts them into words.

import { html } from "./dom.js";
import { tables } from "./live.js";
import { faultInWords, ruleInWords } from "./signals.js";
import { abridge, capitalised, dotted, duration, moment, readable, valueOf, withUnit } from "./words.js";

/** @type {Priority[]} */
export const priorities = ["high", "medium", "low"];

/** Whether an episode still needs somebody. @param {Episode} episode */
export const isOpen = (episode) => episode.active || !episode.acknowledged;

/** Whether an episode should be calling for somebody now. @param {Episode} episode */
export const isCalling = (episode) => episode.active && !episode.acknowledged && !episode.paused_until;

/**
 * Of two that are as bad, the one that has waited longer comes first, so that a new one displaces no more rows than it must.
 * @param {Episode} a
 * @param {Episode} b
 */
export const worstFirst = (a, b) => bySeverity(a, b) || (a.active ? a.since - b.since : b.since - a.since) || a.name.localeCompare(b.name);

/**
 * @param {Episode} a
 * @param {Episode} b
 */
export const bySeverity = (a, b) =>
  Number(b.active) - Number(a.active) ||
  priorities.indexOf(a.priority) - priorities.indexOf(b.priority) ||
  Number(isCalling(b)) - Number(isCalling(a)) ||
  Number(a.kind === "technical") - Number(b.kind === "technical");

export const openEpisodes = () => [...tables.episodes.values()].filter(isOpen).sort(worstFirst);

/**
 * Names an episode's look in the style sheet. One that has ended never has the colour of its priority.
 * @param {Episode} episode
 */
export function toneOf(episode) {
  if (!episode.active) {
    return "over";
  }
  return `${episode.priority} ${isCalling(episode) ? "calling" : "seen"}`;
}

/**
 * The marks of IEC 60601-1-8, which show a priority without its colour.
 * @param {Priority} priority
 */
export function priorityMark(priority) {
  const element = html("b", "priority", "!".repeat(priorities.length - priorities.indexOf(priority)));
  element.role = "img";
  element.ariaLabel = `${priority} priority`;
  return element;
}

/** @param {Episode} episode */
export const whoOf = (episode) => abridge(episode.wearers.map(readable));

/**
 * @param {Episode} episode
 * @param {(key: string) => string} [labelOf] what to call a signal
 */
export function whatOf({ fault, rule, encrypted, wearers, signals = [], unit }, labelOf) {
  if (encrypted) {
    return "An alarm that this node may not read";
  }
  const unitOf = (/** @type {string} */ key) => tables.streams.get(`${wearers[0]}/${key}`)?.unit ?? (signals.length === 1 ? unit : "");
  return fault ? faultInWords(fault, rule) : ruleInWords(rule, unitOf, { tellsHold: false, labelOf });
}

/** The value at which it was raised, if that tells anything. @param {Episode} episode */
function raisedAt(episode) {
  const tells = episode.kind === "physiological" || episode.fault === "battery-low";
  return tells && valueOf(episode) && `at ${withUnit(valueOf(episode), episode.unit)}`;
}

/** @param {Episode} episode */
export function whenOf(episode) {
  const { since, unsure, active, began, ended, count, note } = episode;
  return dotted([
    [`Began ${unsure ? "by " : ""}${moment(since)}`, raisedAt(episode)].filter(Boolean).join(" "),
    !active && ended && `lasted ${duration(ended - began)}`,
    count > 1 && `${count} times`,
    note,
  ]);
}

/**
 * Says what people have done about an episode.
 * @param {Episode} episode
 * @param {Pause} [pause] the one that holds it back
 */
export function responseOf({ acknowledged, acknowledged_by, acknowledged_at, delivered, paused_until, shared }, pause) {
  const seen = `acknowledged${acknowledged_by ? ` by ${acknowledged_by}` : ""}${acknowledged_at ? ` at ${moment(acknowledged_at)}` : ""}`;
  return capitalised(dotted([
    acknowledged && seen,
    !delivered && "not yet at a gateway",
    paused_until && `paused${pause ? ` by ${pause.by}` : ""} until ${moment(paused_until)}`,
    shared && "also about other carers' wearers",
  ]) || "not acknowledged");
}
