/** Fetches work lists, and stores them on the device, so that the terminal can show any resource offline. */

import { appendQuery, getJson } from "../shared/api.js";
import { readStorage, writeStorage } from "../shared/preferences.js";
import { getTaps } from "./outbox.js";
import { getResourceKey } from "./resource.js";
import { setTime } from "./shop-time.js";
import { getRecord, loadRecords, saveRecord } from "./storage.js";

/** @import { Resource } from "./resource.js" */
/** @import { CachedWork, Resources, WorkResponse } from "./types.js" */

const KEY_PREFIX = "terminal.work.";
const RESOURCES_KEY = "terminal.places";
const PREFETCH_TIME_KEY = "terminal.prefetched";
const PREFETCH_INTERVAL_MS = 15 * 60000;

let isPrefetching = false;

/** Loads the cached lists from storage. */
export const loadWorkCache = () => Promise.all([loadRecords(KEY_PREFIX), loadRecords(RESOURCES_KEY)]);

/** Returns the cached work list of `resource`, or null. @param {Resource} resource @returns {CachedWork | null} */
export const getCachedWork = (resource) => getRecord(KEY_PREFIX + getResourceKey(resource));

/** Returns the cached machines and operators, or null. @returns {Resources | null} */
export const getResources = () => getRecord(RESOURCES_KEY);

/** Fetches and caches the machines and operators. */
export async function fetchResources() {
  const resources = await getJson("/pages/terminal/places", 10);
  if (JSON.stringify(resources) !== JSON.stringify(getResources())) await saveRecord(RESOURCES_KEY, resources);
}

/** Fetches and caches the work list of `resource`. The server omits the list if the cached `tag` is current. @param {Resource} resource */
export async function fetchWork(resource) {
  const cached = getCachedWork(resource);
  const includedTapIds = getTaps().flatMap(({ id, state }) => (state === "sent" ? id : []));
  /** @type {WorkResponse} */
  const response = await getJson(appendQuery("/pages/terminal/work", { ...resource, seen: cached?.tag }), 10);
  setTime(response);
  const work = response.work ?? cached?.work;
  const isUnchanged =
    !response.work &&
    cached?.mayReport === response.may_report &&
    String(cached.includedTapIds) === String(includedTapIds);
  if (work && !isUnchanged) {
    /** @type {CachedWork} */
    const record = { work, mayReport: response.may_report, tag: response.tag, fetchedAt: response.now, includedTapIds };
    await saveRecord(KEY_PREFIX + getResourceKey(resource), record);
  }
}

/** Fetches the work lists of all resources one after another, at most once per PREFETCH_INTERVAL_MS. It never throws. */
export async function prefetchWork() {
  const age = Math.abs(Date.now() - Number(readStorage(PREFETCH_TIME_KEY)));
  if (isPrefetching || age < PREFETCH_INTERVAL_MS) return;
  isPrefetching = true;
  try {
    await fetchResources();
    for (const { id } of getResources()?.machines ?? []) await fetchWork({ machine: id, operator: null });
    for (const { id } of getResources()?.operators ?? []) await fetchWork({ machine: null, operator: id });
    writeStorage(PREFETCH_TIME_KEY, String(Date.now()));
  } catch {
    // The next poll tries again, and reports any lasting error.
  } finally {
    isPrefetching = false;
  }
}
