// Logs a user in and out, and tells the rest of the page what that user may do. The node checks each request all the same.

import { dropToken, setToken, token } from "./api.js";
import { find, say } from "./dom.js";
import { abridge, isUnder, readable } from "./words.js";

/** @type {User} */
let user = { name: "", may: "view", prefixes: [] };

/** @param {string} name */
export const owns = (name) => user.prefixes.some((prefix) => isUnder(name, prefix));

export const mayAcknowledge = () => user.may !== "view";

export const mayAdminister = () => user.may === "administer";

/** Says why the page has no buttons for alarms, if it has none. */
export function whyOnlyViewing() {
  if (mayAcknowledge()) {
    return "";
  }
  return token() ? "You may view alarms, and not acknowledge them."
    : "Alarms cannot be acknowledged here until the node has an http-token-file or an http-users-file.";
}

/** @param {User} next */
export function showUser(next) {
  user = next;
  say(find("user-name"), user.name);
  say(find("user-rights"), `may ${user.may} ${owns("/") ? "all wearers" : abridge(user.prefixes.map(readable))}.`);
  find("user").hidden = false;
  find("logout").hidden = !token();
  document.body.classList.toggle("all-wearers", owns("/"));
}

/** Resolves once a token has been entered. */
export async function askForToken() {
  const form = find("login", HTMLFormElement), input = find("token", HTMLInputElement);
  say(find("login-error"), token() ? "The node does not know that token." : "");
  form.hidden = false;
  input.focus();
  await new Promise((resolve) => form.addEventListener("submit", resolve, { once: true }));
  setToken(input.value.trim().replaceAll(/[^!-~]/g, "?")); // A header can carry no other characters.
  input.value = "";
  form.hidden = true;
}

/** Loads the page afresh, so that nothing which this user has seen is left for the next. */
export function logOut() {
  dropToken();
  location.reload();
}

find("login").addEventListener("submit", (event) => event.preventDefault());
find("logout").addEventListener("click", logOut);
