// A form for one rule. Its fields write the rule's text, which can also be typed, and which is what the node is sent.

import { button, fill, html, say } from "./dom.js";
import { priorities } from "./episodes.js";
import { label } from "./signals.js";
import { reasonOf } from "./toast.js";
import { capitalised } from "./words.js";

/**
 * @param {string} name
 * @param {Record<string, string | boolean>} properties
 * @returns {HTMLInputElement}
 */
const input = (name, properties) => Object.assign(html("input", ""), { name, autocomplete: "off", spellcheck: false, autocapitalize: "none" }, properties);

/**
 * @param {string} name
 * @param {string[][]} choices each a value and its text
 * @returns {HTMLSelectElement}
 */
const select = (name, choices) => Object.assign(html("select", "", ...choices.map(([value, text]) => new Option(text, value))), { name });

/**
 * @param {string} text
 * @param {HTMLElement} control
 */
const field = (text, control, className = "") => html("label", className, html("span", "", text), control);

export class RuleForm {
  #prefix = input("prefix", { required: true, placeholder: "/ward" });
  #signal = select("signal", []);
  #side = select("side", [["<", "below"], [">", "above"]]);
  #limit = input("limit", { type: "number", step: "any" });
  #hold = input("hold", { type: "number", step: "any", min: "0", defaultValue: "10" });
  #priority = select("priority", priorities.map((priority) => [priority, capitalised(priority)]));
  #text = input("rule", { required: true, placeholder: "spo2 < 90 for 10s" });
  #prefixField = field("Wearers under", this.#prefix, "wide");
  #error = html("p", "error");
  #title = html("h3", "");
  /** The rule that is being changed. @type {Rule | undefined} */
  #replaced;

  /** @param {(prefix: string, text: string, replaced: Rule | undefined) => Promise<void>} onSubmit */
  constructor(onSubmit) {
    const builders = [this.#signal, this.#side, this.#limit, this.#hold, this.#priority];
    const texts = ["Signal", "Is", "Limit", "For (seconds)", "Priority"];
    this.element = html("form", "rule-form", this.#title, this.#prefixField, ...builders.map((control, i) => field(texts[i], control)),
      field("The rule as text", this.#text, "wide"), this.#error, html("div", "fields wide", html("button", "primary", "Set the rule"), button("", () => this.reset(), "Clear")));
    this.#error.role = "alert";
    this.#priority.options[1].defaultSelected = true;
    builders.forEach((control) => control.addEventListener("input", () => this.#compose()));
    this.element.addEventListener("input", () => say(this.#error, ""));
    this.element.addEventListener("submit", async (event) => {
      event.preventDefault();
      try {
        await onSubmit(this.#prefix.value.trim(), this.#text.value, this.#replaced);
        this.reset();
      } catch (error) {
        say(this.#error, `The rule is not set: ${reasonOf(error)}`);
        this.#error.scrollIntoView({ block: "nearest" });
      }
    });
    this.reset();
  }

  /** The fields have no say in how a rule clears, so that part of the text stays. */
  #compose() {
    const hold = Number(this.#hold.value) > 0 ? ` for ${this.#hold.value}s` : "", priority = this.#priority.value;
    const clearing = this.#text.value.replace(/ priority \p{L}+$/u, "").match(/ clear .*/)?.[0] ?? "";
    this.#text.value = `${this.#signal.value} ${this.#side.value} ${this.#limit.value}${hold}${clearing}${priority === "medium" ? "" : ` priority ${priority}`}`;
  }

  reset() {
    this.element.reset();
    this.#replaced = undefined;
    say(this.#title, "Add a rule");
    say(this.#error, "");
  }

  /**
   * @param {string[]} keys the signals to choose from
   * @param {string | undefined} wearer whose rules it sets, unless the user is to say
   */
  offer(keys, wearer) {
    fill(this.#signal, keys, () => keys.map((key) => new Option(label(key), key, false, key === this.#signal.value)));
    this.#prefixField.hidden = wearer !== undefined;
    this.#prefix.defaultValue = wearer ?? "";
  }

  /** @param {Rule} rule */
  change(rule) {
    const [, key, side, limit, hold = "0", unit = "s"] = rule.rule.match(/^(\S+) ?([<>]) ?(-?[\d.]+)(?: for ([\d.]+)([smh]))?(?: clear | priority |$)/) ?? [];
    this.reset();
    this.#replaced = rule;
    say(this.#title, "Change the rule");
    if (!this.#prefixField.hidden) {
      this.#prefix.value = rule.prefix;
    }
    this.#text.value = rule.rule;
    this.#priority.value = rule.priority;
    if (key) {
      this.#signal.value = key;
      this.#side.value = side;
      this.#limit.value = limit;
      this.#hold.value = String(Number(hold) * 60 ** "smh".indexOf(unit));
    }
    (key ? this.#limit : this.#text).focus();
  }
}
