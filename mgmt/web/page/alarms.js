import { acknowledge } from "./api.js";
import { find, html, list, say } from "./dom.js";
import { age, count, parentOf, readable, valueOf } from "./words.js";

const mostShown = 200;
const showSeen = find("show-seen", HTMLInputElement);

/**
 * Splits off whom an alarm is about: the prefix that a node's rule starts with, or else the alarm's own.
 * @param {Alarm} alarm
 */
function subjectOf(alarm) {
  const [, prefix, rule] = alarm.rule.match(/^(\/\S*): (.*)$/s) ?? [];
  const source = parentOf(parentOf(parentOf(alarm.name)));
  return prefix ? { prefix, rule, by: source } : { prefix: source, rule: alarm.rule, by: "" };
}

/** @param {Alarm} alarm */
const isUrgent = (alarm) => alarm.event === "raised" && alarm.state !== "acknowledged";

/** @type {(items: {key: string, alarm: Alarm, since: number}[]) => void} */
const show = list(find("alarm-list", HTMLElement), (item) => item.key, ({ alarm }) => {
  const { prefix, rule, by } = subjectOf(alarm);
  const detail = html("span", "quiet");
  const button = html("button", "", "Acknowledge");
  const what = html("span", "what", html("strong", "", html("bdi", "", `${readable(prefix)}: ${rule}`)), detail);
  const element = html("li", "alarm", html("span", "event", alarm.event), what, button);
  button.setAttribute("aria-label", `Acknowledge: ${alarm.event}, ${readable(prefix)}, ${rule}`);
  button.addEventListener("click", async () => {
    try {
      await acknowledge(alarm.name);
      say(find("alarm-error", HTMLElement), "");
      find("alarms", HTMLElement).focus({ preventScroll: true }); // and not the next alarm, which a second press would take unseen
      button.hidden = true;
    } catch (error) {
      say(find("alarm-error", HTMLElement), `The alarm is not acknowledged: ${error instanceof Error ? error.message : error}`);
    }
  });
  return {
    element,
    update({ alarm, since }) {
      const state = alarm.state === "held" || alarm.state === "safe" ? `${alarm.state}, not yet at a gateway` : alarm.state;
      const parts = [`value ${valueOf(alarm)}`, alarm.count > 1 && `${alarm.count} times`, `${age(alarm, since)} ago`, by && `by ${readable(by)}`, state];
      say(detail, parts.filter(Boolean).join(" · "));
      element.classList.toggle("urgent", isUrgent(alarm));
      button.hidden = alarm.state !== "delivered";
    },
  };
});

/**
 * @param {Alarm[]} alarms
 * @param {number} since
 * @returns {Set<string>} the prefixes with a raised alarm that nobody has acknowledged
 */
export function showAlarms(alarms, since) {
  const urgent = alarms.filter(isUrgent);
  // A source with no clock and no state can use a name twice.
  const listed = alarms.map((alarm) => ({ alarm, since, key: JSON.stringify([alarm.name, alarm.rule, alarm.event, valueOf(alarm)]) }))
    .filter(({ alarm }) => showSeen.checked || alarm.state !== "acknowledged")
    .sort((a, b) => Number(isUrgent(b.alarm)) - Number(isUrgent(a.alarm)) || a.alarm.age_s - b.alarm.age_s);
  show(listed.slice(0, mostShown));
  const more = listed.length > mostShown ? ` The first ${mostShown} of ${listed.length} are shown.` : "";
  say(find("alarm-summary", HTMLElement), (urgent.length ? `${count(urgent.length, "raised alarm")} to acknowledge.` : "No raised alarm to acknowledge.") + more);
  const badge = find("alarm-count", HTMLElement);
  say(badge, String(urgent.length));
  badge.hidden = urgent.length === 0;
  return new Set(urgent.map((alarm) => subjectOf(alarm).prefix));
}
