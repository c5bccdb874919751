// Keeps what somebody is about to press from moving.

import { arrange } from "./dom.js";
import { toast } from "./toast.js";

// A list stands still for this long after a finger, a mouse or a key was last used on it.
const holdMs = 4000;
// Nobody can have read a row that has taken another's place more recently than this.
const readMs = 600;

/**
 * Returns what tells whether somebody is using an element, and what forgets that they are.
 * @param {HTMLElement} element
 */
export function watchUse(element) {
  let usedAt = -Infinity, isPressed = false;
  for (const type of ["pointerdown", "pointermove", "pointerup", "touchmove", "keydown"]) {
    element.addEventListener(type, () => (usedAt = performance.now()), { passive: true });
  }
  element.addEventListener("pointerdown", () => (isPressed = true));
  for (const type of ["pointerup", "pointercancel", "blur"]) {
    addEventListener(type, () => (isPressed = false));
  }
  return {
    isInUse: () => isPressed || performance.now() - usedAt < holdMs,
    release: () => (usedAt = -Infinity),
  };
}

/**
 * A list whose rows keep their places and their heights while it is in use. Meanwhile
 * they are still updated, a new row goes at the end, and a row that has gone is only dimmed.
 * @template Item
 */
export class SteadyList {
  /** @type {Map<string, import("./dom.js").Row<Item>>} */
  #rows = new Map();
  /** @type {WeakMap<Element, {top: number, movedAt: number}>} */
  #places = new WeakMap();
  #parent;
  #keyOf;
  #make;
  #use;

  /**
   * @param {HTMLElement} parent
   * @param {(item: Item) => string} keyOf
   * @param {(item: Item) => import("./dom.js").Row<Item>} make
   */
  constructor(parent, keyOf, make) {
    this.#parent = parent;
    this.#keyOf = keyOf;
    this.#make = make;
    this.#use = watchUse(parent);
    parent.addEventListener("click", (event) => this.#refuseHastyPress(event), { capture: true });
  }

  isHeld() {
    return this.#use.isInUse();
  }

  /** Lets the rows move at the next showing, for a change that the user has asked for. */
  release() {
    this.#use.release();
    this.#places = new WeakMap();
  }

  /**
   * @param {Item[]} items
   * @param {Item[]} [former] the present state of those that are no longer listed
   */
  show(items, former = []) {
    const isHeld = this.isHeld(), listed = new Set(items.map(this.#keyOf));
    const elements = [...this.#rows.values()].map((row) => row.element);
    const heights = elements.map((element) => isHeld ? `${element.getBoundingClientRect().height}px` : "");
    elements.forEach((element, i) => (element.style.height = heights[i]));

    const rows = new Map(isHeld ? this.#rows : []);
    for (const item of items) {
      rows.set(this.#keyOf(item), this.#rows.get(this.#keyOf(item)) ?? this.#make(item));
    }
    this.#rows = rows;
    [...former, ...items].forEach((item) => rows.get(this.#keyOf(item))?.update(item));
    rows.forEach((row, key) => row.element.classList.toggle("gone", !listed.has(key)));
    const bottom = Math.max(...elements.map((element) => this.#places.get(element)?.top ?? -Infinity));
    arrange(this.#parent, [...rows.values()].map((row) => row.element));
    if (this.#parent.querySelector("button")) {
      this.#noteMoves(bottom);
    }
  }

  /** @param {number} bottom where the last row was. A new row below that has displaced none. */
  #noteMoves(bottom) {
    for (const { element } of this.#rows.values()) {
      const top = element.offsetTop, before = this.#places.get(element);
      const hasMoved = before ? Math.abs(before.top - top) > element.offsetHeight / 3 : top <= bottom;
      this.#places.set(element, { top, movedAt: hasMoved ? performance.now() : before?.movedAt ?? -Infinity });
    }
  }

  /**
   * A finger that was already on its way was meant for the row that has just left. The keyboard's focus moves with its row.
   * @param {MouseEvent} event
   */
  #refuseHastyPress(event) {
    const row = event.target instanceof Element && event.target.closest("button")?.closest("li");
    const movedAt = row ? this.#places.get(row)?.movedAt : undefined;
    if (event.detail > 0 && movedAt !== undefined && event.timeStamp - movedAt < readMs) {
      event.stopPropagation();
      toast("The list had just changed, so nothing was done. Check the name, and press again.");
    }
  }
}
