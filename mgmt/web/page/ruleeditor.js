// A list of rules with their states, and the means to change them.

import { removeRule, setRule } from "./api.js";
import { breakable, button, html, mark, say } from "./dom.js";
import { priorityMark } from "./episodes.js";
import { only, setFocus, tables } from "./live.js";
import { RuleForm } from "./ruleform.js";
import { inMonitorOrder, ruleInWords } from "./signals.js";
import { SteadyList } from "./steady.js";
import { attempt } from "./toast.js";
import { mayAdminister, owns } from "./user.js";
import { abridge, byName, dotted, lastOf, readable } from "./words.js";

/** The rules that are not doing what somebody has asked come first. @type {Record<RuleState, string>} */
const states = { "refused": "Refused", "pending": "Waiting for the sensor", "withdrawn": "Being removed", "in force": "In force", "replaced": "Replaced" };
const order = Object.keys(states);
const mostShown = 100;
// A rule is removed by a second press within this many milliseconds.
const confirmMs = 5000;

/** Only a gateway can set rules. */
const mayEdit = () => mayAdminister() && only("status")?.role === "gateway";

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
function removeButton({ prefix, rule }) {
  const element = button("", async () => {
    if (element.textContent === "Remove") {
      setTimeout(() => label("Remove"), confirmMs);
      return label("Confirm");
    }
    await attempt("The rule is not removed", removeRule(prefix, rule));
    setFocus();
  });
  function label(/** @type {string} */ text) {
    say(element, text);
    element.ariaLabel = `${text}: ${readable(prefix)}, ${rule}`;
  }
  label("Remove");
  return element;
}

/**
 * A rule replaces another on the same topic by itself. If the topic has changed too, the old rule has to be removed.
 * @param {string} prefix
 * @param {string} text
 * @param {Rule | undefined} old
 */
async function submit(prefix, text, old) {
  const { rules } = await setRule(prefix, text);
  const isLeft = (/** @type {Rule} */ rule) => rule.source === "desk" && rule.prefix === prefix && rule.rule === old?.rule && rule.state !== "withdrawn";
  if (old?.prefix === prefix && old.rule !== text.trim().replaceAll(/\s+/g, " ") && rules.some(isLeft)) {
    await attempt("The new rule is set, but the old one is not removed", removeRule(prefix, old.rule));
  }
  setFocus();
}

export class RuleEditor {
  #form = new RuleForm(submit);
  #note = html("p", "quiet");
  /** The wearer whose page it is on, if any. @type {string | undefined} */
  #wearer;
  /** @type {SteadyList<Rule>} */
  #rows;

  /** @param {HTMLElement} parent */
  constructor(parent) {
    const rows = html("ul", "rules");
    this.#rows = new SteadyList(rows, (rule) => `${rule.source} ${rule.prefixes ?? rule.prefix} ${rule.rule}`, (rule) => this.#makeRow(rule));
    parent.append(html("div", "", rows, this.#note), this.#form.element);
  }

  /** Lets the rows move, for a change that the user has asked for. */
  release() {
    this.#rows.release();
  }

  reset() {
    this.release();
    this.#form.reset();
  }

  /** @param {Rule} rule */
  #makeRow(rule) {
    const state = html("strong", "state"), words = html("bdi", ""), detail = html("bdi", "quiet"), isOwn = rule.prefix === this.#wearer;
    const change = button("", () => this.#form.change(rule), "Change"), remove = removeButton(rule);
    change.ariaLabel = `Change: ${readable(rule.prefix)}, ${rule.rule}`;
    const text = html("div", "", html("p", "", !isOwn && breakable(`${abridge((rule.prefixes ?? [rule.prefix]).map(readable))}: `), words), html("p", "quiet", state, " · ", detail), html("code", "", rule.rule));
    const element = html("li", "", priorityMark(rule.priority), text, html("div", "actions", change, remove));
    return {
      element,
      update: (/** @type {Rule} */ next) => {
        rule = next;
        const wearer = this.#wearer ?? rule.wearers?.[0]?.wearer ?? rule.prefix;
        const origin = { desk: `set by ${rule.set_by ?? "somebody"}`, sensor: "the sensor's own", node: "in this node's configuration" }[rule.source];
        mark(element, "data-state", rule.state);
        say(words, ruleInWords(rule.rule, (key) => tables.streams.get(`${wearer}/${key}`)?.unit));
        say(state, states[rule.state]);
        say(detail, dotted([origin, obstacleOf(rule)]));
        change.hidden = !mayEdit() || Boolean(rule.prefixes) || rule.source === "node" || rule.state === "withdrawn" || !owns(this.#wearer ?? rule.prefix);
        remove.hidden = change.hidden || rule.source !== "desk" || this.#wearer !== undefined && !isOwn;
      },
    };
  }

  /**
   * @param {Rule[] | undefined} rules unless they have yet to come
   * @param {Wearer} [wearer] whose page it is on
   */
  show(rules, wearer) {
    const sorted = (rules ?? []).toSorted((a, b) => order.indexOf(a.state) - order.indexOf(b.state) || byName(a.prefix, b.prefix));
    const keys = new Set(wearer?.signals.map(({ key }) => key) ?? [...tables.streams.keys()].map(lastOf));
    this.#wearer = wearer?.name;
    this.#rows.show(sorted.slice(0, mostShown));
    this.#form.element.hidden = !mayEdit();
    this.#form.offer([...keys].map((key) => ({ key })).sort(inMonitorOrder).slice(0, mostShown).map(({ key }) => key), wearer?.name);
    say(this.#note, [
      rules?.length === 0 && (wearer ? "No rule watches this wearer, so no value of theirs can raise an alarm here." : "There is no such rule."),
      sorted.length > mostShown && `The first ${mostShown} of ${sorted.length} are shown.`,
      mayAdminister() && !mayEdit() && "Rules can be changed at a gateway.",
    ].filter(Boolean).join(" "));
  }
}
