/** The terminal's state: the last server response, with pending taps applied optimistically. */

import { appendQuery, getJson } from "../shared/api.js";
import { flushOutbox, getTaps } from "./outbox.js";
import { resource, resourceKey, resourceName } from "./resource.js";
import { clock } from "./shop-time.js";
import { fetchWork, getCachedWork } from "./work-cache.js";

/** @import { Machine, Step, Work } from "./types.js" */

export const hasWork = () => getCachedWork(resource) !== null;
export const canReport = () => getCachedWork(resource)?.mayReport ?? false;

/** Flushes the outbox, then fetches the work list. @param {number} minute The shop's time. */
export async function synchronize(minute) {
  try {
    // Without a time sample, no timestamp can be checked. The fetch below provides one for the next poll.
    if (clock.hasDates) await flushOutbox(clock.toDate(minute).getTime());
  } finally {
    // A read-only token cannot flush, but can still fetch.
    if (resourceName) await fetchWork(resource);
  }
}

/** Returns the cached work list with all later taps applied. @returns {Work} */
export function getCurrentWork() {
  const { work, includedTapIds = [] } = getCachedWork(resource) ?? {};
  const steps = new Map(work?.steps.map((step) => [step.code, step]));
  const machines = new Map(work?.machines.map((machine) => [machine.id, machine]));
  const taps = getTaps().filter(({ id, state }) => state !== "refused" && !includedTapIds.includes(id));
  for (const tap of taps) {
    for (const machine of tap.after.machines) machines.set(machine.id, machine);
    for (const step of tap.after.steps) {
      steps.set(step.code, tap.place === resourceKey ? step : adaptToResource(step, steps.get(step.code)));
    }
  }
  const allSteps = [...steps.values()];
  return {
    steps: taps.length ? allSteps.map((step) => applyPredecessors(step, allSteps)) : allSteps,
    machines: [...machines.values()],
    more: work?.more ?? 0,
  };
}

/** Returns `step` without its waits for those of `allSteps` that are finished, and with only their good pieces. @param {Step} step @param {Step[]} allSteps @returns {Step} */
function applyPredecessors(step, allSteps) {
  const { waits } = step;
  if (!waits?.step) return step;
  const awaited = waits.steps ?? [waits.step];
  const finished = allSteps.filter(
    ({ job, number, status }) => job === step.job && status === "finished" && awaited.includes(number),
  );
  const remaining = awaited.filter((number) => !finished.some((predecessor) => predecessor.number === number));
  const isReady = !remaining.length && !waits.jobs.length && !waits.materials.length;
  const counted = finished.filter(({ rework }) => !rework);
  const pieces = step.pieces && Math.min(step.pieces, ...counted.map(({ good }) => good ?? Infinity));
  return {
    ...step,
    pieces,
    stopped: step.stopped ?? (step.pieces && !pieces ? "no_pieces" : null),
    waits: isReady ? null : { ...waits, step: remaining[0] ?? null, steps: remaining },
  };
}

/** Adapts a `step` from a tap that was made for another resource to this terminal's resource. @param {Step} step @param {Step} [previous] @returns {Step} */
function adaptToResource(step, previous) {
  if (step.status !== "running")
    return { ...step, machine: previous?.machine ?? step.machine, listed: previous?.listed ?? null };
  return { ...step, listed: step.machine === resource.machine || previous?.listed === "own" ? "own" : null };
}

/** @param {string | null} id */
export const getMachine = (id) => getCurrentWork().machines.find((machine) => machine.id === id);

/** @param {string | null} machine */
export const getRunningSteps = (machine) =>
  getCurrentWork().steps.filter((step) => step.status === "running" && step.machine === machine);

/** Returns the free station numbers. A supplier (`stations` is null) always has one. @param {Machine} machine */
export function getFreeStations({ id, stations }) {
  const occupied = stations === null ? [] : getRunningSteps(id).map(({ station }) => station);
  const free = Array.from({ length: stations ?? 1 }, (_, index) => index + 1).filter(
    (item) => !occupied.includes(item),
  );
  return free.slice(occupied.filter((station) => station === null).length); // steps started offline have no station yet, but occupy one
}

/** Returns the steps that match any of `texts`. A failed lookup throws only if the others find nothing. @param {string[]} texts */
export async function findStepsByAnyText(texts) {
  const results = await Promise.allSettled(texts.map(findSteps));
  const steps = results.flatMap((result) => (result.status === "fulfilled" ? result.value : []));
  for (const result of results) if (!steps.length && result.status === "rejected") throw result.reason;
  return [...new Map(steps.map((step) => [step.code, step])).values()];
}

/** Returns the steps that match a barcode or job id. Cached steps are found offline. @param {string} text */
async function findSteps(text) {
  const { steps } = getCurrentWork();
  const scanned = steps.filter(({ code }) => code === text);
  if (scanned.length) return scanned;
  try {
    /** @type {{ steps: Step[] }} */
    const response = await getJson(appendQuery("/pages/terminal/find", { ...resource, text }), 4);
    return response.steps.map((step) => steps.find(({ code }) => code === step.code) ?? step);
  } catch (error) {
    const jobSteps = steps.filter(({ job }) => job.toLowerCase() === text.toLowerCase());
    if (jobSteps.length) return jobSteps;
    throw error;
  }
}
