// Downloads the time that a wearer's page shows. A plain link could not carry the token.

import { request, timeParameter } from "./api.js";
import { find, link, say } from "./dom.js";
import { reasonOf, toast } from "./toast.js";
import { readable } from "./words.js";

/** @type {Record<string, string>} */
const extensions = { csv: "csv", parquet: "parquet", senml: "senml.json", fhir: "fhir.json" };
/** @type {AbortController | undefined} */
let running;

/** Counts the bytes that pass, since the node cannot say beforehand how many there will be. */
function progress() {
  let bytes = 0;
  return new TransformStream({
    transform(chunk, output) {
      bytes += chunk.byteLength;
      say(find("download-state"), `${(bytes / 1e6).toFixed(1)} MB so far`);
      output.enqueue(chunk);
    },
  });
}

/**
 * @param {string} wearer
 * @param {[from: number, to: number]} bounds
 * @param {AbortSignal} signal
 */
async function save(wearer, [from, to], signal) {
  const format = find("download-format", HTMLSelectElement).value;
  const response = await request("api/v1/export", { prefix: wearer, from: timeParameter(from), to: timeParameter(to), format }, { signal });
  const file = URL.createObjectURL(await new Response(response.body?.pipeThrough(progress())).blob());
  const stamp = (/** @type {number} */ at) => `${timeParameter(at).slice(0, 16).replaceAll(/[-:]/g, "")}Z`;
  const name = readable(wearer).replaceAll(/[^\p{L}\d]+/gu, "-").replaceAll(/^-|-$/g, "") || "soma";
  Object.assign(link(file, ""), { download: `${name}-${stamp(from)}-${stamp(to)}.${extensions[format]}` }).click();
  setTimeout(() => URL.revokeObjectURL(file), 60000);
}

/**
 * Starts a download, or cancels the one that is under way.
 * @param {string} wearer
 * @param {[from: number, to: number]} bounds
 */
export async function toggleDownload(wearer, bounds) {
  if (running) {
    return running.abort();
  }
  running = new AbortController();
  say(find("download-button"), "Cancel");
  try {
    await save(wearer, bounds, running.signal);
  } catch (error) {
    if (!running.signal.aborted) {
      toast(`The download has failed: ${reasonOf(error)}`);
    }
  }
  running = undefined;
  say(find("download-button"), "Download");
  say(find("download-state"), "");
}
