/** Builds the reports for operator actions, each with its optimistic state change. */

import { enqueueTap, getReportIds, getTaps } from "./outbox.js";
import { resource, resourceKey } from "./resource.js";
import { clock, getNow } from "./shop-time.js";
import { formatStepTitle } from "./step-text.js";
import { t } from "./text.js";
import { getMachine } from "./work.js";

/** @import { Counts, Machine, Report, Step, Tap } from "./types.js" */
/** @typedef {{ reports: Report[], message: string, step?: [Step, Step], machine?: [Machine, Machine] }} FloorAction `step` and `machine` are [before, after] pairs. */

const LOADING_MINUTES = 15; // optimistic estimate of the loading window; the server's response has the exact `loading_until`
const UNDO_PERIOD_MS = 12 * 3600000;

const getOperatorField = () => (resource.operator ? { operator: resource.operator } : {});

/** Returns the last tap for this resource, unless it was rejected or is older than UNDO_PERIOD_MS. */
export function getLastTap() {
  const tap = getTaps()
    .filter(({ place }) => place === resourceKey)
    .at(-1);
  const cutoff = clock.toDate(getNow()).getTime() - UNDO_PERIOD_MS;
  return tap && tap.state !== "refused" && tap.at > cutoff ? tap : undefined;
}

/** @param {Omit<Tap, "id" | "position" | "state" | "at" | "place">} fields */
function recordTap(fields) {
  const notify = () => document.dispatchEvent(new Event("tapped"));
  enqueueTap({ ...fields, at: clock.toDate(getNow()).getTime(), place: resourceKey }).then(notify);
  notify();
}

/** Enqueues `actions` as one tap, which is sent and undone atomically. @param {FloorAction[]} actions */
export function submitActions(actions, message = actions.map((action) => action.message).join(" ")) {
  /** @param {0 | 1} side */
  const collectChanges = (side) => ({
    steps: actions.flatMap(({ step }) => (step ? [step[side]] : [])),
    machines: actions.flatMap(({ machine }) => (machine ? [machine[side]] : [])),
  });
  recordTap({
    reports: actions.flatMap((action) => action.reports),
    said: message,
    before: collectChanges(0),
    after: collectChanges(1),
  });
}

/** Enqueues a retraction for each report of `tap`, which may already have been sent. @param {Tap} tap */
export function undoTap(tap) {
  const reports = getReportIds(tap).map((id) => ({ type: "retracted", report: id }));
  const message = t("messageUndone", { what: tap.said });
  recordTap({ reports: reports.reverse(), said: message, before: tap.after, after: tap.before, undoes: tap.id });
}

/**
 * @param {string} type @param {Step} step @param {Partial<Step>} change
 * @param {Parameters<typeof t>[0]} message @param {object} [extraFields] @returns {FloorAction}
 */
function createStepAction(type, step, change, message, extraFields = {}) {
  const after = { ...step, ...change };
  const reports = [{ type, job: step.job, ...step.report_as, machine: after.machine, ...extraFields }];
  return { reports, message: t(message, { step: formatStepTitle(step) }), step: [step, after] };
}

/** Starts `step` on `machine`. A machine that is down is implicitly marked up. @param {Step} step @param {string} machine @param {number} [station] @returns {FloorAction} */
export function startStep(step, machine, station) {
  const machineInfo = getMachine(machine);
  /** @type {Partial<Step>} */
  const change = { status: "running", listed: "own", machine, station: station ?? null, waits: null, plan: null };
  const loading = { setting_up: false, loading_until: machineInfo?.batch ? getNow() + LOADING_MINUTES : null };
  const action = createStepAction("started", step, { ...change, ...loading }, "messageStarted", {
    ...getOperatorField(),
    station,
  });
  return machineInfo?.status === "down" ? { ...action, machine: markMachineUp(machineInfo).machine } : action;
}

/** @param {Step} step @param {string} machine */
export const startSetup = (step, machine) =>
  createStepAction(
    "setup_started",
    step,
    { machine, setting_up: true, listed: step.listed ?? "other" },
    "messageSetup",
    getOperatorField(),
  );

/** @param {Step} step */
export const takeOverStep = (step) =>
  createStepAction("progress", step, { listed: "own" }, "messageTakenOver", getOperatorField());

/** @param {Step} step @param {Counts} counts */
export const countStep = (step, counts) => createStepAction("progress", step, counts, "messageCounted", counts);

/** @param {Step} step @param {Counts} [counts] */
export function finishStep(step, counts = {}) {
  const missing = Math.max(0, (step.pieces ?? 0) - (counts.good ?? Infinity) - (counts.scrap ?? 0));
  return createStepAction("finished", step, { ...counts, missing, status: "finished" }, "messageFinished", counts);
}

/** Interrupts `step` and frees its machine. The server keeps the progress and replans the remainder. @param {Step} step */
export function pauseStep(step) {
  const listed = step.listed && !step.stopped ? "planned" : null;
  return createStepAction(
    "interrupted",
    step,
    { status: "paused", paused_on: step.machine, plan: null, listed },
    "messagePaused",
  );
}

/** @param {Machine} machine @param {number | null} hours The expected downtime, or null if unknown. @returns {FloorAction} */
export function markMachineDown(machine, hours) {
  const until = hours && getNow() + hours * 60;
  return {
    reports: [{ type: "machine_down", machine: machine.id, until: until && clock.toDate(until).toISOString() }],
    message: t("messageDown", { machine: machine.id }),
    machine: [machine, { ...machine, status: "down", until }],
  };
}

/** @param {Machine} machine @returns {FloorAction} */
export function markMachineUp(machine) {
  return {
    reports: [{ type: "machine_up", machine: machine.id }],
    message: t("messageUp", { machine: machine.id }),
    machine: [machine, { ...machine, status: "up", until: null }],
  };
}
