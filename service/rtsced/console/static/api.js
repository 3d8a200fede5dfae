import { query } from "./selection.js";

/** The worker answered, and would give the same answer again. */
class Refusal extends Error {}
export class Missing extends Refusal {}

export async function get(view, fields = {}, signal = undefined) {
  // Without any user name and password of the page's own address, which fetch would refuse.
  const url = new URL(`console/api/${view}?${query(fields)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal });
  if (response.ok) return response.json();
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const cause = isJson ? (await response.json()).error : await response.text();
  throw new ({ 404: Missing, 500: Refusal }[response.status] ?? Error)(cause);
}

/**
 * One request at a time for something that changes.
 *
 * Another `what` drops the request on its way. Another `version` of the same thing waits for it,
 * or a slow answer would never arrive while intervals come quickly. A failure other than a
 * refusal is tried again by the next call.
 */
export function follower(load, onFailure) {
  let current = {};
  return async function follow(what, version) {
    const key = JSON.stringify(what);
    if (current.key === key && (current.busy || current.version === version)) return;
    current.request?.abort();
    const mine = (current = { key, version, busy: true, request: new AbortController() });
    try {
      await load(what, mine.request.signal);
    } catch (error) {
      if (mine.request.signal.aborted) return;
      if (!(error instanceof Refusal)) mine.version = null;
      onFailure(error, what);
    }
    mine.busy = false;
  };
}
