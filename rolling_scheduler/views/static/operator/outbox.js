/**
 * The persistent queue of taps. A tap gets its id and timestamp when it is created, so sending it is idempotent, also
 * from several tabs. Sent taps are retained for Undo, and to update work lists that were cached before them.
 */

import { RequestError, sendRequest } from "../shared/api.js";
import { getRecords, getWriteStatus, loadRecords, saveRecord } from "./storage.js";

/** @import { Tap } from "./types.js" */

const KEY_PREFIX = "terminal.tap."; // one record per tap, so that two tabs cannot overwrite each other's
const PERMANENT_STATUSES = [400, 404, 409, 413, 422]; // other errors, such as a missing token, are retried
const MAX_CLOCK_SKEW_MS = 4 * 60000; // the server rejects timestamps over five minutes ahead
const MAX_SENT_COUNT = 50;

/** Loads the taps from storage. */
export const loadTaps = () => loadRecords(KEY_PREFIX);

/** Returns all taps on this device, oldest first. @returns {Tap[]} */
export const getTaps = () => getRecords(KEY_PREFIX).sort((left, right) => left.position - right.position);

/** Returns the write status of each tap that has not been sent. */
export const getUnsentStatuses = () =>
  getTaps()
    .filter(({ state }) => state === "waiting")
    .map(({ id }) => getWriteStatus(KEY_PREFIX + id));

/** @param {Tap} tap */
const saveTap = (tap) => saveRecord(KEY_PREFIX + tap.id, tap);

/** @param {Tap} tap */
export const deleteTap = (tap) => saveRecord(KEY_PREFIX + tap.id, null);

/** Returns the event ids of the reports of `tap`. @param {Tap} tap */
export const getReportIds = (tap) => tap.reports.map((_, index) => `${tap.id}-${index + 1}`);

/** Appends a tap with `fields` to the queue. The promise resolves after the write. @param {Omit<Tap, "id" | "position" | "state">} fields */
export function enqueueTap(fields) {
  const taps = getTaps();
  // The server orders reports by whole seconds, and treats equal reports within one second as duplicates.
  const predecessors = taps.filter(({ state, at }) => state === "waiting" || at < fields.at + 60000);
  const at = Math.max(fields.at, ...predecessors.map((tap) => tap.at + 1000));
  const id = `tablet-${crypto.getRandomValues(new BigUint64Array(1))[0].toString(36)}`;
  const position = Math.max(Date.now(), ...taps.map((tap) => tap.position + 1));
  return saveTap({ ...fields, id, at, position, state: "waiting" });
}

/**
 * Sends the waiting taps in order. It throws at the first transient error, so that no tap overtakes another.
 * @param {number} now The shop's time, in Unix milliseconds.
 */
export async function flushOutbox(now) {
  for (;;) {
    const tap = getTaps().find(({ state }) => state === "waiting");
    if (!tap) break;
    // If the device clock was set forward, the true time is unknown.
    if (tap.at > now + MAX_CLOCK_SKEW_MS) await saveTap({ ...tap, at: now });
    else await sendTap(tap);
  }
  const sentTaps = getTaps().filter(({ state }) => state === "sent");
  sentTaps.slice(0, -MAX_SENT_COUNT).forEach(deleteTap);
}

/** Sends `tap`, and stores its new state. A rejected tap is retained until it is dismissed or undone. @param {Tap} tap */
async function sendTap(tap) {
  const ids = getReportIds(tap);
  const at = new Date(tap.at).toISOString();
  const reports = tap.reports.map((report, index) => ({ id: ids[index], at, ...report }));
  try {
    await sendRequest("POST", "/api/v1/events", reports, 10);
    await saveTap({ ...tap, state: "sent" });
  } catch (error) {
    if (!(error instanceof RequestError && PERMANENT_STATUSES.includes(error.status))) throw error;
    const undo = getTaps().find(({ undoes }) => undoes === tap.id);
    if (undo) await Promise.all([tap, undo].map(deleteTap));
    else await saveTap({ ...tap, state: "refused", reason: error.message });
  }
}
