// Tells of a failure in a corner of the window, wherever the page is scrolled to, and not for ever.

import { button, find, html, icon } from "./dom.js";

const shownMs = 8000;
const element = find("toast");
let timer = 0;

function dismiss() {
  clearTimeout(timer);
  element.replaceChildren();
}

/** @param {string} text */
export function toast(text) {
  dismiss();
  element.append(icon("warning"), html("bdi", "", text), button("", dismiss, "Dismiss"));
  timer = setTimeout(dismiss, shownMs);
}

/** @param {unknown} error */
export const reasonOf = (error) => error instanceof Error ? error.message : String(error);

/**
 * Waits for a change that the node has been asked for, and says why if that fails.
 * @param {string} failure
 * @param {Promise<unknown>} change
 */
export async function attempt(failure, change) {
  try {
    await change;
    dismiss();
    return true;
  } catch (error) {
    toast(`${failure}: ${reasonOf(error)}`);
    return false;
  }
}
