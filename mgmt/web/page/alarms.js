import { acknowledge, pause } from "./api.js";
import { find, html, list, say } from "./dom.js";
import { episodesOf, needsAttention } from "./episodes.js";
import { mayAcknowledge, owns } from "./user.js";
import { abridge, age, clock, count, parentOf, readable, valueOf } from "./words.js";

/** @typedef {import("./episodes.js").Episode} Episode */
/** @typedef {{episode: Episode, pauses: Pause[], since: number}} Row */

// This bounds only the episodes that have ended. An active one is always shown.
const mostEnded = 200;
const pauseMinutes = 20;
const showSeen = find("show-seen", HTMLInputElement);

/**
 * Asks the node for a change, and shows why if that fails.
 * @param {string} failure
 * @param {Promise<void>} change
 */
async function attempt(failure, change) {
  const problem = await change.then(() => "", (error) => `${failure}: ${error instanceof Error ? error.message : error}`);
  say(find("alarm-error", HTMLElement), problem);
  return problem === "";
}

/**
 * A node's rule starts with its wearer, and a sensor's does not.
 * @param {string} wearer
 * @param {string} rule
 */
const withoutWearer = (wearer, rule) => rule.startsWith(`${wearer}: `) ? rule.slice(wearer.length + 2) : rule;

/** @param {Episode} episode */
const titleOf = ({ wearers, rule }) => `${abridge(wearers.map(readable))}: ${withoutWearer(wearers[0], rule)}`;

/** @param {Episode} episode */
function stateOf({ lead, acknowledged }) {
  if (acknowledged) {
    return lead.acknowledged_by ? `acknowledged by ${lead.acknowledged_by}` : "acknowledged";
  }
  return lead.state === "delivered" ? "not acknowledged" : `${lead.state}, not yet at a gateway`;
}

/** @param {Row} row */
function detailOf({ episode, since }) {
  const { lead } = episode;
  const source = parentOf(parentOf(parentOf(lead.name)));
  const hasValue = valueOf(lead) !== "" && !(lead.fault && lead.unit === "");
  return [
    hasValue && `${lead.event} at ${valueOf(lead)}\u00a0${lead.unit}`.trim(),
    episode.count > 1 && `${episode.count} times`,
    `${age(lead, since)} ago`,
    !episode.wearers.includes(source) && `from ${readable(source)}`,
    lead.note,
    lead.shared && "also about other users' wearers",
    stateOf(episode),
    lead.paused_until && `paused until ${clock(lead.paused_until)}`,
  ].filter(Boolean).join(" · ");
}

/**
 * An episode may also be held back by a pause of a whole prefix, which only that prefix's own button ends.
 * @param {Row} row
 */
const hasOwnPause = ({ episode, pauses }) =>
  pauses.some(({ prefix, rule }) => rule && episode.wearers.includes(prefix) && [episode.rule, episode.lead.fault].includes(rule));

/** @param {Row} row */
function makeRow(row) {
  const priority = html("strong", ""), phase = html("span", ""), title = html("bdi", ""), detail = html("span", "quiet");
  const acknowledgeButton = html("button", "", "Acknowledge"), pauseButton = html("button", "pause");
  const element = html("li", "alarm", html("span", "event", priority, phase), html("span", "what", html("strong", "", title), detail),
    html("span", "actions", acknowledgeButton, pauseButton));
  acknowledgeButton.addEventListener("click", async () => {
    if (await attempt("The alarm is not acknowledged", acknowledge(row.episode.lead.name))) {
      find("alarms", HTMLElement).focus({ preventScroll: true }); // and not the next alarm, which a second press would take unseen
      acknowledgeButton.hidden = true;
    }
  });
  pauseButton.addEventListener("click", () => {
    const { name, paused_until } = row.episode.lead;
    attempt(paused_until ? "The alarm is still paused" : "The alarm is not paused", pause(name, paused_until ? 0 : pauseMinutes));
  });
  return {
    element,
    /** @param {Row} next */
    update(next) {
      row = next;
      const { lead, acknowledged } = row.episode;
      const mayAct = mayAcknowledge() && !lead.shared;
      const text = titleOf(row.episode), pauseVerb = lead.paused_until ? "Resume" : `Pause ${pauseMinutes} min`;
      say(priority, lead.priority);
      say(phase, `${lead.active ? "active" : "ended"}${lead.kind === "technical" ? ", technical" : ""}`);
      say(title, text);
      say(detail, detailOf(row));
      say(pauseButton, pauseVerb);
      element.classList.toggle("active", lead.active);
      element.classList.toggle("urgent", !acknowledged);
      element.classList.toggle("technical", lead.kind === "technical");
      element.classList.toggle("high", lead.priority === "high");
      acknowledgeButton.setAttribute("aria-label", `Acknowledge: ${text}`);
      acknowledgeButton.hidden = !mayAct || acknowledged || lead.state !== "delivered";
      pauseButton.setAttribute("aria-label", `${pauseVerb}: ${text}`);
      pauseButton.hidden = !mayAct || !lead.active || (Boolean(lead.paused_until) && !hasOwnPause(row));
    },
  };
}

/** @type {(rows: Row[]) => void} */
const showRows = list(find("alarm-list", HTMLElement), (row) => row.episode.key, makeRow);

/** @type {(pauses: Pause[]) => void} */
const showPauses = list(find("pause-list", HTMLElement), ({ prefix, rule }) => `${prefix} ${rule}`, ({ prefix, rule }) => {
  const what = `${readable(prefix)}: ${rule ? withoutWearer(prefix, rule) : "every alarm"}`;
  const text = html("bdi", ""), button = html("button", "", "Resume");
  button.setAttribute("aria-label", `Resume: ${what}`);
  button.addEventListener("click", () => attempt("The alarms are still paused", pause(prefix, 0)));
  button.hidden = !mayAcknowledge() || !owns(prefix) || Boolean(rule); // The pause of one rule is ended by the name of its alarm.
  return {
    element: html("li", "quiet", text, button),
    update: ({ until, by }) => say(text, `Paused until ${clock(until)}, by ${by} · ${what}`),
  };
});

/** @param {Episode[]} open */
function summaryOf(open) {
  const active = open.filter((episode) => episode.lead.active).length, unseen = open.filter((episode) => !episode.acknowledged).length;
  return `${active ? count(active, "active alarm") : "No active alarm"}, ${unseen || "none"} to acknowledge.`;
}

/**
 * @param {Answers["alarms"]} answer
 * @param {number} since
 * @returns {Map<string, Alarm["kind"]>} the wearers with an alarm that is active or unacknowledged. A physiological one outranks a technical one
 */
export function showAlarms({ alarms, pauses = [] }, since) {
  const episodes = episodesOf(alarms), open = episodes.filter(needsAttention);
  const listed = showSeen.checked ? episodes : open;
  const shown = listed.slice(0, open.filter((episode) => episode.lead.active).length + mostEnded);
  showRows(shown.map((episode) => ({ episode, pauses, since })));
  showPauses(pauses);
  const more = listed.length > shown.length ? ` The first ${shown.length} of ${listed.length} are shown.` : "";
  say(find("alarm-summary", HTMLElement), summaryOf(open) + more);
  const badge = find("alarm-count", HTMLElement);
  say(badge, String(open.length));
  badge.hidden = open.length === 0;

  /** @type {Map<string, Alarm["kind"]>} */
  const flagged = new Map();
  for (const { wearers, lead } of open) {
    wearers.filter((wearer) => flagged.get(wearer) !== "physiological").forEach((wearer) => flagged.set(wearer, lead.kind));
  }
  return flagged;
}
