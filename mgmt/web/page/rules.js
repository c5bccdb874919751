// The rules of the whole ward.

import { find, say } from "./dom.js";
import { only, setFocus } from "./live.js";
import { RuleEditor } from "./ruleeditor.js";
import { byName, count, dotted, matches, readable } from "./words.js";

const mostApart = 4;
const editor = new RuleEditor(find("all-rules")), search = find("rule-search", HTMLInputElement);

/**
 * Gives one row to a rule that many sensors have of their own.
 * @param {Rule[]} rules
 * @returns {Rule[]}
 */
function joinAlike(rules) {
  /** @type {Map<string, Rule[]>} */
  const groups = new Map();
  for (const rule of rules) {
    const key = rule.source === "sensor" ? `${rule.state} ${rule.rule}` : `${rule.source} ${rule.prefix} ${rule.rule}`;
    groups.set(key, [...groups.get(key) ?? [], rule]);
  }
  return [...groups.values()].flatMap((alike) => alike.length > mostApart ? [{ ...alike[0], prefixes: alike.map(({ prefix }) => prefix).sort(byName) }] : alike);
}

/** @type {View} */
export const rulesView = {
  enter: () => setFocus({ rules: "/" }),
  leave: () => editor.reset(),
  render() {
    const listed = only("rules"), rules = listed?.under === "/" ? listed.rules : undefined;
    const tally = ["refused", "pending"].map((state) => ({ state, amount: rules?.filter((rule) => rule.state === state).length }));
    say(find("rule-summary"), rules ? dotted([count(rules.length, "rule"), ...tally.map(({ state, amount }) => amount && `${amount} ${state}`)]) : "");
    editor.show(rules && joinAlike(rules.filter((rule) => matches(`${readable(rule.prefix)} ${rule.rule}`, search))));
  },
};

search.addEventListener("input", () => editor.release());
