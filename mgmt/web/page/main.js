import { showAlarms } from "./alarms.js";
import { get, hasToken, setToken, Unauthorized } from "./api.js";
import { find, say } from "./dom.js";
import { showNetwork } from "./network.js";
import { showRules } from "./rules.js";
import { showStore } from "./store.js";
import { logOut, owns, showUser } from "./user.js";
import { showWearers } from "./wearers.js";
import { count, duration, parentOf, readable } from "./words.js";

const pollMs = 1000;
// The rules, the network and the store are asked for less often.
const slowMs = 3000;
// After this long without an answer, nothing on the page is called live.
const lostSeconds = 4;

/** @type {{alarms: Answers["alarms"], streams: Answers["streams"], at: number, wallAt: number} | undefined} */
let heard;
let failure = "";
let name = "soma";

function render() {
  if (!heard) {
    say(find("connection", HTMLElement), failure ? `No connection to the node: ${failure}` : "Connecting…");
    return;
  }
  // The page's own clock may stand still while the device sleeps.
  const since = Math.max(performance.now() - heard.at, Date.now() - heard.wallAt) / 1000;
  const lost = failure !== "" || since > lostSeconds;
  document.body.classList.toggle("lost", lost);
  say(find("connection", HTMLElement), lost ? "No connection to the node. Nothing here is live, and new alarms cannot be shown." : "");
  say(find("silence", HTMLElement), `Last heard ${duration(since)} ago.`);
  const alarmed = showAlarms(heard.alarms, since);
  showWearers(heard.streams, alarmed, { heardAt: heard.at / 1000, since, lost });
  document.title = `${lost ? "NO CONNECTION · " : ""}${alarmed.size ? "ALARM · " : ""}${name}`;
}

async function pollReadings() {
  const at = performance.now(), wallAt = Date.now(); // before asking, so that no age is understated
  const [user, alarms, streams] = await Promise.all([get("me"), get("alarms"), get("streams")]);
  showUser(user);
  heard = { alarms, streams, at, wallAt };
}

/**
 * Two sensors with one prefix conflict in each of their signals, which makes one sentence.
 * @param {Conflict[]} conflicts
 */
function describeConflicts(conflicts) {
  return new Set(conflicts.map(({ kind, name, nodes }) => kind === "node"
    ? `Conflict: ${nodes.length} nodes are named ${readable(name)}. Give each its own name.`
    : `Conflict: sensors on ${nodes.map(readable).join(" and ")} publish under one prefix, ${readable(parentOf(name))}, so its values may be another wearer's. Give each its own prefix.`));
}

async function pollNode() {
  const [status, { rules }] = await Promise.all([get("status"), get("rules")]);
  name = `soma ${status.name}`;
  say(find("node", HTMLElement), `${status.name}, ${status.role}`);
  say(find("version", HTMLElement), status.version);
  const troubles = [
    status.alarms_blocked && `Warning: ${status.alarms_blocked}.`,
    status.disk.error && "The node cannot write to its disk, and takes no alarms from others.",
    status.mqtt?.error && `The MQTT broker is not being reached, and lacks ${count(status.mqtt.waiting, "message")}.`,
    status.role === "gateway" && !status.disk.durable && "This gateway has no state folder, so it cannot take delivery of alarms.",
    ...describeConflicts(status.conflicts),
  ].filter(Boolean);
  say(find("trouble", HTMLElement), troubles.join(" "));
  find("trouble", HTMLElement).hidden = troubles.length === 0;
  showRules(rules);
  if (owns("/")) {
    const [topology, ranking] = await Promise.all([get("topology"), get("store", { count: "30" })]);
    showNetwork(topology);
    showStore(ranking, status.store);
  }
}

/** Resolves once a token has been entered. */
async function askForToken() {
  const form = find("login", HTMLFormElement), input = find("token", HTMLInputElement), behind = [find("main", HTMLElement), find("banner", HTMLElement)];
  say(find("login-error", HTMLElement), hasToken() ? "The node does not know that token." : "");
  form.hidden = false;
  behind.forEach((element) => (element.hidden = true));
  input.focus();
  await new Promise((resolve) => form.addEventListener("submit", resolve, { once: true }));
  setToken(input.value.trim().replaceAll(/[^!-~]/g, "?")); // which a header can carry
  input.value = "";
  form.hidden = true;
  behind.forEach((element) => (element.hidden = false));
}

async function poll() {
  for (let slowAt = 0; ;) {
    const pause = new Promise((resolve) => setTimeout(resolve, pollMs));
    try {
      await pollReadings();
      failure = "";
      render();
      if (performance.now() >= slowAt) {
        await pollNode();
        slowAt = performance.now() + slowMs;
      }
    } catch (error) {
      failure = error instanceof Error ? error.message || "it wants a token" : String(error);
      render();
      if (error instanceof Unauthorized && heard) {
        return logOut();
      }
      if (error instanceof Unauthorized) {
        await askForToken();
      }
    }
    await pause;
  }
}

find("login", HTMLFormElement).addEventListener("submit", (event) => event.preventDefault());
find("filter", HTMLElement).addEventListener("input", render);
find("show-seen", HTMLElement).addEventListener("change", render);
document.addEventListener("visibilitychange", render);
// An answer that is overdue must show without waiting for its timeout.
setInterval(() => heard && Date.now() - heard.wallAt > 2 * pollMs && render(), pollMs / 2);
poll();
