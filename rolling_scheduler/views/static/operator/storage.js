/**
 * A durable key-value store on IndexedDB. Browsers write localStorage to disk up to a minute late, so it is not enough
 * for reports. Reads come from an in-memory copy, which `loadRecords` refreshes.
 */

import { writeStorage } from "../shared/preferences.js";

const DATABASE_NAME = "terminal";
const STORE_NAME = "records";

/** @type {Map<string, unknown>} */
const committed = new Map();
/** @type {Map<string, { value: unknown, hasFailed: boolean }>} Writes that are not on disk. A null value is a deletion. */
const uncommitted = new Map();

/**
 * Runs `operation` in a transaction, and resolves with its result once that is flushed to disk. Each transaction has
 * its own connection, because Safari drops the connections of a page that is in the background.
 * @template T @param {IDBTransactionMode} mode @param {(store: IDBObjectStore) => T} operation @returns {Promise<T>}
 */
async function runTransaction(mode, operation) {
  /** @type {IDBDatabase} */
  const database = await new Promise((resolve, reject) => {
    const request = indexedDB.open(DATABASE_NAME);
    request.onupgradeneeded = () => request.result.createObjectStore(STORE_NAME);
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
  return new Promise((resolve, reject) => {
    // The DOM types of 2022 lack the options argument.
    const transaction = Reflect.apply(database.transaction, database, [STORE_NAME, mode, { durability: "strict" }]);
    const result = operation(transaction.objectStore(STORE_NAME));
    transaction.oncomplete = () => resolve(result);
    transaction.onabort = () => reject(transaction.error);
  }).finally(() => database.close());
}

/**
 * Stores `value` under `key`, or deletes the record if it is null. The value is readable at once. The promise resolves
 * when the write is on disk or has failed, and `loadRecords` retries failed writes.
 * @param {string} key @param {unknown} value
 */
export async function saveRecord(key, value) {
  const write = { value, hasFailed: uncommitted.get(key)?.hasFailed ?? false };
  uncommitted.set(key, write);
  // A page can be unloaded before its transaction starts, so a synchronous copy covers the gap.
  writeStorage(key, value === null ? null : JSON.stringify(value));
  try {
    await runTransaction("readwrite", (store) => (value === null ? store.delete(key) : store.put(value, key)));
  } catch {
    write.hasFailed = true;
    return;
  }
  committed.set(key, value);
  if (uncommitted.get(key) !== write) return;
  uncommitted.delete(key);
  writeStorage(key, null);
}

/** Returns the localStorage entries whose keys begin with `prefix`. @param {string} prefix @returns {[string, string][]} */
function readLocalEntries(prefix) {
  try {
    return Object.entries(localStorage).filter(([key]) => key.startsWith(prefix));
  } catch {
    return []; // storage is denied
  }
}

/**
 * Reloads the records whose keys begin with `prefix`, which another tab may have changed. Records in localStorage, from
 * an interrupted write or an earlier release, are moved to IndexedDB first.
 * @param {string} prefix
 */
export async function loadRecords(prefix) {
  for (const [key, { value, hasFailed }] of uncommitted)
    if (hasFailed && key.startsWith(prefix)) saveRecord(key, value);
  for (const [key, json] of readLocalEntries(prefix)) if (!uncommitted.has(key)) saveRecord(key, JSON.parse(json));
  const range = IDBKeyRange.bound(prefix, `${prefix}\uffff`);
  const requests = await runTransaction("readonly", (store) => ({
    keys: store.getAllKeys(range),
    values: store.getAll(range),
  })).catch(() => null);
  if (!requests) return; // the writes fail too, which `getWriteStatus` reports
  for (const key of committed.keys()) if (key.startsWith(prefix)) committed.delete(key);
  for (const [index, key] of requests.keys.result.entries()) committed.set(String(key), requests.values.result[index]);
}

/** Returns the loaded record for `key`, or null. @param {string} key @returns {any} */
export const getRecord = (key) => (uncommitted.has(key) ? uncommitted.get(key)?.value : committed.get(key)) ?? null;

/** Returns the loaded records whose keys begin with `prefix`. @param {string} prefix @returns {any[]} */
export function getRecords(prefix) {
  const keys = new Set([...committed.keys(), ...uncommitted.keys()]);
  return [...keys].flatMap((key) => (key.startsWith(prefix) && getRecord(key)) || []);
}

/** Returns whether the last write to `key` is on disk. @param {string} key @returns {"saved" | "pending" | "failed"} */
export function getWriteStatus(key) {
  const write = uncommitted.get(key);
  return !write ? "saved" : write.hasFailed ? "failed" : "pending";
}
