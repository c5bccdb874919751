// All that comes from the network reaches the page as text nodes. The server's policy forbids any other way.

/** @typedef {Node | string | false | undefined} Child A part that is false or undefined is left out. */

/**
 * @template {HTMLElement} [Kind=HTMLElement]
 * @param {string} id
 * @param {new () => Kind} [kind]
 */
export function find(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof (kind ?? HTMLElement))) {
    throw new Error(`the page lacks #${id}`);
  }
  return /** @type {Kind} */ (found);
}

/** @param {Child[]} children */
const present = (children) => children.filter((child) => child !== false && child !== undefined);

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {Child[]} children
 */
export function html(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) {
    element.className = className;
  }
  element.append(...present(children));
  return element;
}

/** @param {string} name one of those in index.html */
export function icon(name) {
  const namespace = "http://www.w3.org/2000/svg";
  const element = document.createElementNS(namespace, "svg"), use = document.createElementNS(namespace, "use");
  element.classList.add("icon");
  element.setAttribute("viewBox", "0 0 20 20");
  element.ariaHidden = "true";
  use.setAttribute("href", `#i-${name}`);
  element.append(use);
  return element;
}

/**
 * @param {string} className
 * @param {() => void} onPress
 * @param {Child[]} children
 */
export function button(className, onPress, ...children) {
  const element = html("button", className, ...children);
  element.type = "button";
  element.addEventListener("click", onPress);
  return element;
}

/**
 * @param {string} name an icon's
 * @param {string} label
 * @param {() => void} onPress
 */
export function iconButton(name, label, onPress) {
  const element = button("", onPress, icon(name));
  element.ariaLabel = label;
  element.title = label;
  return element;
}

/**
 * @param {string} href
 * @param {string} className
 * @param {Child[]} children
 */
export function link(href, className, ...children) {
  const element = html("a", className, ...children);
  element.href = href;
  return element;
}

/**
 * Writes a name so that a line breaks at its slashes, and no part of it is ever cut off.
 * @param {string} text
 */
export const breakable = (text) => html("bdi", "name", ...text.split(/(?<=.\/)/).flatMap((part) => [part, html("wbr", "")]));

/**
 * Leaves text alone that is already there, so that a screen reader does not repeat it.
 * @param {Element} element
 * @param {string} text
 */
export function say(element, text) {
  if (element.textContent !== text) {
    element.textContent = text;
  }
}

/**
 * Sets an attribute only if it differs, which spares the browser working out the styles again.
 * @param {Element} element
 * @param {string} name
 * @param {string | false | undefined} value
 */
export function mark(element, name, value) {
  if (!value) {
    element.removeAttribute(name);
  } else if (element.getAttribute(name) !== value) {
    element.setAttribute(name, value);
  }
}

/** @type {WeakMap<Element, string>} */
const filledFrom = new WeakMap();

/**
 * Replaces an element's children, unless they were made from the same source. A link that had the keyboard's focus keeps it.
 * @param {Element} element
 * @param {unknown} source all that the children depend on
 * @param {() => Child[]} make
 */
export function fill(element, source, make) {
  const text = JSON.stringify(source) ?? "";
  if (filledFrom.get(element) === text) {
    return;
  }
  filledFrom.set(element, text);
  const focused = element.contains(document.activeElement) && document.activeElement?.getAttribute("href");
  element.replaceChildren(...present(make()));
  if (focused) {
    [...element.querySelectorAll("a")].find((a) => a.getAttribute("href") === focused)?.focus({ preventScroll: true });
  }
}

/**
 * @template Item
 * @typedef {{element: HTMLElement, update: (item: Item) => void}} Row
 */

/**
 * Puts a parent's children in an order. One that has the keyboard's focus keeps it.
 * @param {Element} parent
 * @param {Element[]} children
 */
export function arrange(parent, children) {
  const focused = document.activeElement, wanted = new Set(children);
  [...parent.children].filter((child) => !wanted.has(child)).forEach((child) => child.remove());
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) {
      next = child.nextElementSibling;
    } else {
      parent.insertBefore(child, next);
    }
  }
  if (focused instanceof HTMLElement && focused !== document.activeElement) {
    focused.focus({ preventScroll: true });
  }
}

/**
 * Returns what shows a list of items in a parent. An item keeps its element for as long as it is listed.
 * @template Item
 * @param {Element} parent
 * @param {(item: Item) => string} keyOf
 * @param {(item: Item) => Row<Item>} make
 * @returns {(items: Item[]) => void}
 */
export function list(parent, keyOf, make) {
  /** @type {Map<string, Row<Item>>} */
  let rows = new Map();
  return (items) => {
    rows = new Map(items.map((item) => [keyOf(item), rows.get(keyOf(item)) ?? make(item)]));
    arrange(parent, [...rows.values()].map((row) => row.element));
    items.forEach((item) => rows.get(keyOf(item))?.update(item));
  };
}

/** @param {string} name a custom property of the style sheet */
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
