// The token goes in a header and never in a cookie, so no other page can have it sent.

const changeTimeoutMs = 5000;

/** The node has answered, and has refused. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const token = () => sessionStorage.getItem("token");

/** @param {string} value */
export const setToken = (value) => sessionStorage.setItem("token", value);

export const dropToken = () => sessionStorage.removeItem("token");

/**
 * @param {string} path
 * @param {Record<string, string>} query
 * @param {RequestInit} init
 */
export async function request(path, query, init) {
  const headers = token() ? { Authorization: `Bearer ${token()}` } : undefined;
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, { ...init, headers }).catch(() => {
    throw new Error("the node does not answer");
  });
  if (!response.ok) {
    const body = await response.json().catch(() => ({}));
    throw new Refusal(response.status, body.error ?? response.statusText);
  }
  return response;
}

/**
 * @template {keyof Answers} Path
 * @param {Path} path
 * @param {Record<string, string>} query
 * @param {AbortSignal} signal
 * @returns {Promise<Answers[Path]>}
 */
export async function get(path, query, signal) {
  return (await request(path, query, { signal })).json();
}

/**
 * @param {string} path
 * @param {Record<string, string>} body
 */
async function post(path, body) {
  return (await request(`api/v1/${path}`, {}, { method: "POST", body: JSON.stringify(body), signal: AbortSignal.timeout(changeTimeoutMs) })).json();
}

/** @param {string} name */
export const acknowledge = (name) => post("alarms/ack", { name });

/**
 * @param {string} name an alarm's, or a prefix
 * @param {number} minutes or 0, which ends the pause
 */
export const pause = (name, minutes) => post("alarms/pause", { name, for: minutes ? `${minutes}m` : "0s" });

/** @type {(prefix: string, rule: string) => Promise<{rules: Rule[]}>} */
export const setRule = (prefix, rule) => post("rules/set", { prefix, rule });

/** @type {(prefix: string, rule: string) => Promise<{rules: Rule[]}>} */
export const removeRule = (prefix, rule) => post("rules/remove", { prefix, rule });

/** @param {number} seconds in Unix time */
export const timeParameter = (seconds) => new Date(seconds * 1000).toISOString();
