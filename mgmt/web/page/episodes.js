// Groups the node's alarm events into episodes, as soma alarms does.

/**
 * @typedef {object} Episode
 * @property {string} key
 * @property {Alarm} lead its earliest raised event, or else its first
 * @property {string} rule that of its latest raised event
 * @property {string[]} wearers whom it is about at present
 * @property {number} count how often its condition has become true
 * @property {boolean} acknowledged
 */

const priorities = ["high", "medium", "low"];

/**
 * @param {string} key
 * @param {Alarm[]} events
 * @returns {Episode}
 */
function describe(key, events) {
  const raised = events.filter((alarm) => alarm.event === "raised");
  const lead = raised.toSorted((a, b) => b.age_s - a.age_s)[0] ?? events[0];
  const latest = raised.at(-1) ?? lead;
  return {
    key,
    lead,
    rule: latest.rule,
    wearers: latest.wearers ?? [latest.wearer],
    count: Math.max(...events.map((alarm) => alarm.count)),
    acknowledged: (raised.length ? raised : events).some((alarm) => alarm.state === "acknowledged"),
  };
}

/**
 * @param {Episode} a
 * @param {Episode} b
 */
function worstFirst(a, b) {
  return Number(b.lead.active) - Number(a.lead.active) ||
    Number(needsAttention(b)) - Number(needsAttention(a)) ||
    priorities.indexOf(a.lead.priority) - priorities.indexOf(b.lead.priority) ||
    Number(a.acknowledged) - Number(b.acknowledged) ||
    Number(a.lead.kind === "technical") - Number(b.lead.kind === "technical") ||
    a.lead.age_s - b.lead.age_s;
}

/** @param {Episode} episode */
export const needsAttention = (episode) => episode.lead.active || !episode.acknowledged;

/**
 * @param {Alarm[]} alarms
 * @returns {Episode[]} the worst first
 */
export function episodesOf(alarms) {
  /** @type {Map<string, Alarm[]>} */
  const groups = new Map();
  for (const alarm of alarms) {
    // A source chooses its own ids, so two wearers may have the same one. An alarm about a cut changes its wearers as it goes on.
    const key = `${alarm.episode} ${alarm.wearers ? "" : alarm.wearer}`;
    const events = groups.get(key) ?? [];
    groups.set(key, events);
    events.push(alarm);
  }
  return [...groups].map(([key, events]) => describe(key, events)).sort(worstFirst);
}
