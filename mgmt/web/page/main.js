// Connects to the node, and has the view that the address names drawn whenever something has changed.

import { alarmsView } from "./alarms.js";
import { get, Refusal } from "./api.js";
import { find, mark } from "./dom.js";
import { openEpisodes } from "./episodes.js";
import { showHeadline } from "./headline.js";
import { follow, hasHeard, setFocus } from "./live.js";
import { networkView } from "./network.js";
import { notifyOf } from "./notify.js";
import { rulesView } from "./rules.js";
import { soundAlarms } from "./sound.js";
import { storeView } from "./store.js";
import { reasonOf } from "./toast.js";
import { askForToken, logOut, showUser } from "./user.js";
import { wardView } from "./ward.js";
import { wearerView } from "./wearer.js";
import { gatherWearers } from "./wearers.js";

const reconnectMs = 1000, askTimeoutMs = 5000;
// The page is drawn at least this often, so that a message which is overdue shows. Values come a little more often.
const tickMs = 1100;
// On a screen this wide, the ward has the alarms beside it. The style sheet has the same figure.
const wide = matchMedia("(min-width: 1100px)");

/** @type {Map<string, View>} */
const views = new Map([["ward", wardView], ["alarms", alarmsView], ["wearer", wearerView], ["network", networkView], ["rules", rulesView], ["store", storeView]]);
/** The names of the views that are open. @type {string[]} */
let opened = [];
let obstacle = "", timer = 0, place = "";

function render() {
  clearTimeout(timer);
  timer = setTimeout(render, tickMs);
  const open = openEpisodes();
  showHeadline(open, obstacle);
  soundAlarms(open);
  notifyOf(open);
  if (hasHeard() && !document.hidden) {
    const wearers = gatherWearers(open);
    opened.forEach((name) => views.get(name)?.render(wearers));
  }
}

function route() {
  const [, first = "", wearer = "", query = ""] = location.hash.match(/^#\/([a-z]*)([^?]*)\??(.*)$/) ?? [];
  const name = views.has(first) ? first : "ward", before = opened;
  opened = name === "ward" && wide.matches ? [name, "alarms"] : [name];
  mark(document.body, "data-view", name);
  views.forEach((_, each) => (find(each).hidden = !opened.includes(each)));
  document.querySelectorAll("nav a").forEach((a) => mark(a, "aria-current", a.getAttribute("data-view") === name && "page"));
  const isElsewhere = place !== `${name} ${wearer}`;
  if (isElsewhere) {
    before.forEach((each) => views.get(each)?.leave?.());
    setFocus({});
  }
  opened.forEach((each) => views.get(each)?.enter?.({ wearer: wearer.replace(/\/+$/, "") || "/", query: new URLSearchParams(query) }));
  render();
  if (isElsewhere && place) {
    scrollTo(0, 0);
    find(`${name}-title`).focus({ preventScroll: true });
  }
  place = `${name} ${wearer}`;
}

/** No view is opened until the node has been heard. */
const onMessage = () => place ? render() : route();

/** @param {unknown} error why the node could not be asked who the user is */
async function onFailure(error) {
  const wantsToken = error instanceof Refusal && error.status === 401;
  if (wantsToken && hasHeard()) {
    return logOut();
  }
  obstacle = wantsToken ? "Not logged in. Alarms cannot be shown." : `No connection: ${reasonOf(error)}.`;
  render();
  await (wantsToken ? askForToken() : new Promise((resolve) => setTimeout(resolve, reconnectMs)));
}

async function stayConnected() {
  for (;;) {
    try {
      showUser(await get("api/v1/me", {}, AbortSignal.timeout(askTimeoutMs)));
      obstacle = "";
      await follow(onMessage);
      throw new Error("the node's WebSocket has closed. It may have too many pages open, or be behind a proxy that blocks those");
    } catch (error) {
      await onFailure(error);
    }
  }
}

addEventListener("hashchange", () => hasHeard() && route());
wide.addEventListener("change", () => hasHeard() && route());
document.addEventListener("visibilitychange", render);
document.addEventListener("input", render);
render();
stayConnected();
