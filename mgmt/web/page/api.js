// The token goes in a header and never in a cookie, so no other page can have it sent.

const timeoutMs = 5000;

/** The node wants a token, or another one. */
export class Unauthorized extends Error {}

export const hasToken = () => sessionStorage.getItem("token") !== null;

/** @param {string} token */
export const setToken = (token) => sessionStorage.setItem("token", token);

export const dropToken = () => sessionStorage.removeItem("token");

/**
 * @param {string} path
 * @param {Record<string, string>} query
 * @param {RequestInit} init
 */
async function request(path, query, init) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : undefined;
  const response = await fetch(`api/v1/${path}?${new URLSearchParams(query)}`, { ...init, headers });
  if (response.status === 401) {
    throw new Unauthorized();
  }
  if (!response.ok) {
    throw new Error((await response.json().catch(() => ({}))).error ?? response.statusText);
  }
  return response;
}

/**
 * @template {keyof Answers} Path
 * @param {Path} path
 * @param {Record<string, string>} [query]
 * @returns {Promise<Answers[Path]>}
 */
export async function get(path, query = {}) {
  return (await request(path, query, { signal: AbortSignal.timeout(timeoutMs) })).json();
}

/**
 * @param {string} path
 * @param {Record<string, string>} body
 */
async function post(path, body) {
  await request(path, {}, { method: "POST", body: JSON.stringify(body), signal: AbortSignal.timeout(timeoutMs) });
}

/** @param {string} name */
export const acknowledge = (name) => post("alarms/ack", { name });

/**
 * @param {string} name an alarm's, or a prefix
 * @param {number} minutes or 0, which ends the pause
 */
export const pause = (name, minutes) => post("alarms/pause", { name, for: minutes ? `${minutes}m` : "0s" });

/** @param {string} prefix */
export async function download(prefix) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await request("export", { prefix, from: "1d" }, {})).blob());
  link.download = `${prefix.slice(1).replaceAll(/[^\w-]+/g, "-") || "soma"}.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), timeoutMs);
}
