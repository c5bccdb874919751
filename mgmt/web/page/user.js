// Shows who is logged in, and tells the rest of the page what that user may do. The node checks each request all the same.

import { dropToken, hasToken } from "./api.js";
import { find, say } from "./dom.js";
import { abridge, readable } from "./words.js";

/** @type {User} */
let user = { name: "", may: "view", prefixes: [] };

/** @param {string} name */
export const owns = (name) => user.prefixes.some((prefix) => prefix === "/" || name === prefix || name.startsWith(`${prefix}/`));

export const mayAcknowledge = () => user.may !== "view";

/** @param {User} next */
export function showUser(next) {
  user = next;
  say(find("user-name", HTMLElement), user.name);
  say(find("user-rights", HTMLElement), `may ${user.may} ${owns("/") ? "all wearers" : abridge(user.prefixes.map(readable))}`);
  find("user", HTMLElement).hidden = false;
  find("logout", HTMLElement).hidden = !hasToken();
  document.body.classList.toggle("all-wearers", owns("/"));
}

/** Loads the page afresh, so that nothing which this user has seen is left for the next. */
export function logOut() {
  dropToken();
  location.reload();
}

find("logout", HTMLElement).addEventListener("click", logOut);
