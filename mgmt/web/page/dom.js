// All that comes from the network reaches the page as text nodes. The server's policy forbids any other way.

/**
 * @template {Element} Kind
 * @param {string} id
 * @param {new () => Kind} kind
 */
export function find(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) {
    throw new Error(`the page lacks #${id}`);
  }
  return found;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function html(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, String(value));
  }
  element.append(...children);
  return element;
}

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
 * Returns what shows a list of items in a parent. An item keeps its element, and with it the keyboard's focus.
 * @template Item
 * @param {Element} parent
 * @param {(item: Item) => string} keyOf
 * @param {(item: Item) => {element: Element, update: (item: Item) => void}} make
 * @returns {(items: Item[]) => void}
 */
export function list(parent, keyOf, make) {
  /** @type {Map<string, ReturnType<typeof make>>} */
  let views = new Map();
  return (items) => {
    const before = views;
    views = new Map();
    for (const item of items) {
      const view = before.get(keyOf(item)) ?? make(item);
      views.set(keyOf(item), view);
      view.update(item);
    }
    before.forEach((view, key) => views.has(key) || view.element.remove());
    let next = parent.firstElementChild;
    for (const { element } of views.values()) {
      if (element === next) {
        next = element.nextElementSibling;
      } else {
        parent.insertBefore(element, next);
      }
    }
  };
}
