import { find, html, say } from "./dom.js";
import { abridge, count, readable } from "./words.js";

const mostShown = 100;
// The rules that are not doing what somebody has asked come first.
const states = ["refused", "pending", "withdrawn", "in force", "replaced"];

/**
 * Names the wearers that keep a rule from being in force, with the first one's reason.
 * @param {Rule} rule
 */
function obstacleOf({ state, wearers = [] }) {
  const concerned = wearers.filter((wearer) => wearer.state === state);
  if (state === "in force" || concerned.length === 0) {
    return "";
  }
  const { reason } = concerned[0];
  return `for ${abridge(concerned.map(({ wearer }) => readable(wearer)))}${reason ? `: ${reason}` : ""}`;
}

/** @param {Rule} rule */
function row(rule) {
  const origin = rule.set_by ? `set by ${rule.set_by}` : `on the ${rule.source}`;
  const detail = [origin, obstacleOf(rule)].filter(Boolean).join(" · ");
  const element = html("li", "", html("strong", "state", rule.state),
    html("span", "what", html("bdi", "", `${readable(rule.prefix)}: ${rule.rule}`), " ", html("bdi", "quiet", detail)));
  element.dataset.state = rule.state;
  return element;
}

/** @param {Rule[]} rules */
export function showRules(rules) {
  const sorted = rules.toSorted((a, b) => states.indexOf(a.state) - states.indexOf(b.state));
  find("rule-list", HTMLElement).replaceChildren(...sorted.slice(0, mostShown).map(row));
  const tally = [...new Set(sorted.map((rule) => rule.state))].map((state) => `${rules.filter((rule) => rule.state === state).length} ${state}`);
  say(find("rule-summary", HTMLElement), [
    rules.length ? `${count(rules.length, "rule")}: ${tally.join(", ")}.` : "This node knows of no rule.",
    rules.length > mostShown && `The first ${mostShown} are shown.`,
    "Change them with soma rules, at a gateway.",
  ].filter(Boolean).join(" "));
}
