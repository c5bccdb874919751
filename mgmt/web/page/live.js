// Holds the node's tables as the node pushes them, and knows how far they can be trusted.

import { token } from "./api.js";

// The node's clock and the page's may drift apart by this share of the time. Any more counts as delay.
const drift = 0.01;
// A connection that has brought nothing for this long is given up for a new one.
const deadSeconds = 8;

/** @type {{[Name in keyof Records]: Map<string, Records[Name]>}} */
export const tables = {
  streams: new Map(), episodes: new Map(), pauses: new Map(), nodes: new Map(),
  status: new Map(), links: new Map(), events: new Map(), rules: new Map(), store: new Map(),
};

/**
 * Returns the record of a table that has only one.
 * @template {keyof Records} Name
 * @param {Name} name
 * @returns {Records[Name] | undefined}
 */
export const only = (name) => tables[name].get("");

/** @type {WebSocket | undefined} */
let socket;
/** @type {Focus} */
let focus = {};
/**
 * The node's clock was `clock` when the page's two clocks were `at` and `wallAt`.
 * @type {{clock: number, at: number, wallAt: number, timeOfZero: number, sentAt: number, validUntil: number} | undefined}
 */
let heard;

/** @type {Set<(wave: Wave) => void>} */
export const waveListeners = new Set();

/** The page's own monotonic clock may stand still while the device sleeps. */
const sinceHeard = () => heard ? Math.max(performance.now() - heard.at, Date.now() - heard.wallAt) / 1000 : Infinity;

export const hasHeard = () => heard !== undefined;

/** The node's monotonic clock, in seconds. */
export const clock = () => heard ? heard.clock + sinceHeard() : 0;

/** The node's time of day, in Unix seconds. A phone's own may be wrong. */
export const now = () => heard ? heard.timeOfZero + clock() : Date.now() / 1000;

/** When the node sent the last message that has come, in Unix seconds. */
export const heardAt = () => heard?.sentAt ?? 0;

/** Whether the tables may be out of date, so that nothing must be called live. */
export const isLost = () => !heard || socket?.readyState !== WebSocket.OPEN || clock() > heard.validUntil;

/**
 * Says what the open view needs besides the common tables. The node then samples that at once.
 * @param {Focus} [next] by default the same as before
 */
export function setFocus(next = focus) {
  focus = next;
  if (socket?.readyState === WebSocket.OPEN) {
    socket.send(JSON.stringify(focus));
  }
}

/**
 * @param {Message} message
 * @param {boolean} isFirst
 */
function take(message, isFirst) {
  // A message that was held up on its way must not set the clock back, or old values would pass for new.
  const earliest = isFirst || !heard ? -Infinity : heard.clock + (1 - drift) * (performance.now() - heard.at) / 1000;
  heard = {
    clock: Math.max(message.clock, earliest), at: performance.now(), wallAt: Date.now(),
    timeOfZero: message.time - message.clock, sentAt: message.time, validUntil: message.valid_until,
  };
  if (isFirst) {
    Object.values(tables).forEach((table) => table.clear());
  }
  for (const [name, changes] of Object.entries(message.changes)) {
    const table = /** @type {Map<string, unknown>} */ (tables[/** @type {keyof Records} */ (name)]);
    Object.entries(changes).forEach(([key, record]) => record === null ? table.delete(key) : table.set(key, record));
  }
  message.waves?.forEach((wave) => waveListeners.forEach((listener) => listener(wave)));
}

/** A browser cannot give a WebSocket a header, so the token goes as the name of a protocol. */
function protocols() {
  const encoded = btoa(token() ?? "").replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return encoded ? ["soma-page", `bearer.${encoded}`] : ["soma-page"];
}

/**
 * Follows the node, and resolves once the connection has ended or gone dead.
 * @param {() => void} onChange
 * @returns {Promise<void>}
 */
export function follow(onChange) {
  const address = new URL("page/live", location.href);
  address.protocol = address.protocol.replace("http", "ws");
  const own = new WebSocket(address, protocols());
  let isFirst = true, watchdog = 0;
  return new Promise((resolve) => {
    function end() {
      clearTimeout(watchdog);
      own.onmessage = null;
      own.close();
      resolve();
    }
    watchdog = setTimeout(end, deadSeconds * 1000);
    own.onclose = end;
    own.onmessage = ({ data }) => {
      const message = JSON.parse(data), wasLost = isLost();
      take(message, isFirst);
      if (isFirst) {
        socket = own;
        setFocus();
      }
      isFirst = false;
      if (isLost()) {
        return; // A page that has fallen behind catches up before it draws.
      }
      clearTimeout(watchdog);
      watchdog = setTimeout(end, deadSeconds * 1000);
      if (wasLost || Object.keys(message.changes).length > 0) {
        onChange();
      }
    };
  });
}
