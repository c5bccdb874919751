// Gives the browser a notification for each episode that calls for somebody, and takes it back once somebody has come.

import { find, mark, say } from "./dom.js";
import { whatOf, whoOf } from "./episodes.js";
import { hasHeard, heardAt, isLost, now } from "./live.js";
import { toast } from "./toast.js";
import { addressOf } from "./wearers.js";
import { capitalised } from "./words.js";

// No more than this many are shown at once, the worst first.
const mostShown = 5;
// A lost connection is notified after this many seconds.
const lostAfter = 15;
const control = find("notify", HTMLButtonElement);
/** @type {Map<string, Notification>} */
const shown = new Map();
// A browser has them only on loopback or with TLS.
let isPossible = "Notification" in window && isSecureContext;

function showControl() {
  const permission = isPossible ? Notification.permission : "denied";
  control.hidden = !hasHeard();
  say(control, { default: "Turn notifications on", granted: "Notifications are on", denied: "The browser blocks notifications" }[permission]);
  mark(control, "aria-disabled", permission !== "default" && "true");
}

/** @typedef {{title: string, body: string, address: string}} Notice */

/** @param {Episode[]} open */
function wantedFor(open) {
  /** @type {Map<string, Notice>} */
  const wanted = new Map();
  if (hasHeard() && isLost() && now() - heardAt() > lostAfter) {
    wanted.set("lost", { title: "No connection to the ward", body: "New alarms cannot be shown.", address: "#/" });
  }
  for (const episode of open.filter(({ acknowledged, paused_until }) => !acknowledged && !paused_until).slice(0, mostShown)) {
    const address = episode.kind === "physiological" ? addressOf(episode.wearers[0]) : "#/alarms";
    wanted.set(episode.name, { title: `${capitalised(episode.priority)} priority: ${whoOf(episode)}`, body: whatOf(episode), address });
  }
  return wanted;
}

/**
 * @param {string} tag which makes several tabs share one notification
 * @param {Notice} notice
 */
function show(tag, { title, body, address }) {
  const notification = new Notification(title, { body, tag, requireInteraction: true });
  notification.addEventListener("click", () => {
    focus();
    location.hash = address;
  });
  shown.set(tag, notification);
}

/** @param {Episode[]} open the worst first */
export function notifyOf(open) {
  showControl();
  if (!isPossible || Notification.permission !== "granted") {
    return;
  }
  const wanted = wantedFor(open);
  for (const [tag, notification] of shown) {
    if (!wanted.has(tag)) {
      notification.close();
      shown.delete(tag);
    }
  }
  try {
    [...wanted].filter(([tag]) => !shown.has(tag)).forEach(([tag, notice]) => show(tag, notice));
  } catch {
    isPossible = false; // A phone's browser may grant the permission, and still refuse a page's own notifications.
    toast("This browser shows no notifications. Keep the page open, with its sound on.");
  }
}

control.addEventListener("click", () => isPossible && Notification.requestPermission().then(showControl));
