/** The response cache. Views query it synchronously, and are re-rendered when a response arrives. */

import { appendQuery, getErrorMessage, getJson, RequestError } from "../shared/api.js";
import { state, updateState } from "./state.js";

/** @import { Query } from "../shared/api.js" */
/** @import { Draft, Responses } from "./responses.js" */
/** @typedef {{ value?: any, error?: string, status?: number, generation: number, isLoading: boolean }} Entry */

const MAX_GENERATION_AGE = 30;
const RETRY_DELAY_MS = 3000;

/** @type {Map<string, Entry>} */
const entries = new Map();
/** @type {Set<Entry>} */
const inUse = new Set();
let generation = 0;

/** @param {string} path @param {Entry} entry */
async function fetchEntry(path, entry) {
  Object.assign(entry, { generation, isLoading: true });
  try {
    Object.assign(entry, { value: await getJson(path, 120), error: undefined, status: undefined });
  } catch (error) {
    const status = error instanceof RequestError ? error.status : undefined;
    Object.assign(entry, { error: status && getErrorMessage(error), status });
    if (status === undefined || status >= 500) setTimeout(() => retryEntry(entry), RETRY_DELAY_MS);
  }
  entry.isLoading = false;
  updateState();
}

/** @param {Entry} entry */
function retryEntry(entry) {
  entry.generation--;
  updateState();
}

/** Returns the cached response for `path`, if any, and refetches it in the background if it is stale. @param {string} path @returns {any} */
export function queryPath(path) {
  const entry = entries.get(path) ?? { generation: -1, isLoading: false };
  entries.set(path, entry);
  inUse.add(entry);
  if (entry.generation < generation && !entry.isLoading) fetchEntry(path, entry);
  return entry.value;
}

/** Queries `/api/v1/{name}` for the live shop. @template {keyof Responses} Name @param {Name} name @param {Query} [query] @returns {Responses[Name] | undefined} */
export const queryLive = (name, query = {}) => queryPath(appendQuery(`/api/v1/${name}`, query));

/** Queries `/api/v1/{name}` for the open draft, or for the live shop if none is open. @template {"shop" | "chart" | "orders" | "load"} Name @param {Name} name @param {Query} [query] */
export const queryCurrent = (name, query = {}) => queryLive(name, { ...query, draft: state.draft });

export const getDraftPath = (suffix = "") => `/api/v1/drafts/${state.draft}${suffix}`;

/** Queries the open draft. @returns {Draft | undefined} */
export const queryDraft = () => (state.draft === null ? undefined : queryPath(getDraftPath()));

/** Returns whether the last request for `path` failed with status 404. @param {string} path */
export const isNotFound = (path) => entries.get(path)?.status === 404;

/** Marks all entries as stale. The next render refetches those that it uses. */
export function invalidateCache() {
  generation++;
  for (const [path, entry] of entries)
    if (entry.generation < generation - MAX_GENERATION_AGE && !inUse.has(entry)) entries.delete(path);
  updateState();
}

/** Invalidates the cache, then stores `draft` as a fresh entry. @param {Draft} draft */
export function invalidateCacheWithDraft(draft) {
  invalidateCache();
  entries.set(`/api/v1/drafts/${draft.id}`, { value: draft, generation, isLoading: false });
}

/** Calls `render`, and returns the error messages of the entries that it queried. @param {() => void} render */
export function collectQueryErrors(render) {
  inUse.clear();
  render();
  return [...new Set([...inUse].flatMap(({ error }) => error ?? []))];
}
