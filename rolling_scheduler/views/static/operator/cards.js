/** Renders the cards for running, paused and next steps. */

import { h } from "../shared/dom.js";
import { renderButton } from "../shared/fields.js";
import { getPlannedBatch, openBatchDialog } from "./batch-dialog.js";
import { promptForFinish } from "./count-dialog.js";
import { openDialog } from "./dialogs.js";
import { markMachineDown, markMachineUp, pauseStep, submitActions } from "./reports.js";
import { resource } from "./resource.js";
import { formatShortTime, getNow } from "./shop-time.js";
import { getRunningActions, getStartMachine, getStartOptions, openStep } from "./step-dialog.js";
import { formatStepDescription, formatStepTitle } from "./step-text.js";
import { renderStatusBadge, renderStepDetails, renderStepList } from "./step-view.js";
import { t } from "./text.js";
import { canReport, getFreeStations, getMachine } from "./work.js";

/** @import { Action } from "../shared/dialog.js" */
/** @import { Child } from "../shared/dom.js" */
/** @import { Machine, Step } from "./types.js" */

/** @param {string} kind @param {string} key @param {Child} content @param {Action[]} actions */
function renderCard(kind, key, content, actions) {
  const buttons = actions.map(({ text, run }, index) =>
    renderButton(text, () => run(new FormData()), {
      class: !index && "primary",
      disabled: !canReport(),
      "data-key": text,
    }),
  );
  const row = buttons.length > 0 && h("div", { class: "big-buttons" }, buttons);
  return h("section", { class: ["card stack work-card", kind], "data-key": `${kind} ${key}` }, content, row);
}

/** @param {string} header @param {Step} step @param {boolean} showsCondition */
const renderStep = (header, step, showsCondition) => [
  h("div", { class: "row" }, h("h2", { class: "grow" }, header), showsCondition && renderStatusBadge(step)),
  h(
    "div",
    null,
    h("p", { class: "job" }, formatStepTitle(step)),
    h("p", { class: "about" }, formatStepDescription(step)),
  ),
  renderStepDetails(step),
];

/** Renders one card per running step or batch. @param {Step[]} steps */
export function renderRunning(steps) {
  /** @param {Step} step */
  const getCardKey = (step) => (getMachine(step.machine)?.batch ? `${step.machine} ${step.station}` : step.code);
  return [...new Set(steps.map(getCardKey))].map((key) => {
    const groupSteps = steps.filter((step) => getCardKey(step) === key);
    const step = groupSteps[0];
    const machine = getMachine(groupSteps[0].machine);
    if (machine?.batch) return renderBatch(key, machine, groupSteps);
    return renderCard(
      "running",
      key,
      renderStep(t("runningNow"), step, step.stopped !== null),
      getRunningActions(step),
    );
  });
}

/** @param {string} key @param {Machine} machine @param {Step[]} steps */
function renderBatch(key, machine, steps) {
  const { plan, station, loading_until: loading } = steps[0];
  const textValues = { machine: machine.id, count: steps.length };
  const finishOptions = { title: t("finishBatch"), message: t("messageUnloaded", textValues) };
  const actions = [
    { text: t("finishBatch"), run: () => promptForFinish(steps, finishOptions) },
    { text: t("pause"), run: () => submitActions(steps.map(pauseStep), t("messageBatchPaused", textValues)) },
  ];
  if (loading !== null && loading >= getNow())
    actions.push({ text: t("addToBatch"), run: () => void openBatchDialog(machine, [], station) });
  const location = (machine.stations ?? 1) > 1 ? `${machine.id} · ${t("station")} ${station}` : machine.id;
  const content = [
    h("h2", null, t("batchRunning", { machine: location })),
    plan && h("p", { class: "job" }, t("until", { time: formatShortTime(plan.end) })),
    renderStepList(steps, openStep),
  ];
  return renderCard("running", key, content, actions);
}

/** Renders the card of a paused or next step. On a batch machine it lists the whole batch. @param {Step} step */
export function renderToStart(step) {
  const machine = getMachine(getStartMachine(step));
  const isPaused = step.status === "paused";
  const header = t(isPaused ? "paused" : "nextToStart");
  if (machine?.batch) {
    const steps = getPlannedBatch(step);
    const readySteps = steps.filter(({ waits }) => !waits);
    const content = [
      h("h2", null, t(isPaused ? "batchPaused" : "nextBatch", { machine: machine.id })),
      renderStepList(steps, openStep),
    ];
    return renderCard(isPaused ? "paused" : "next", step.code, content, [
      { text: t(isPaused ? "resume" : "loadBatch"), run: () => openBatchDialog(machine, readySteps, step.station) },
    ]);
  }
  const startOptions = machine && step.status !== "running" ? getStartOptions(step, machine) : null;
  const label = t(step.status === "running" ? "takeOver" : isPaused ? "resume" : "start");
  const actions =
    startOptions && !startOptions.warnings.some(Boolean)
      ? startOptions.actions
      : [{ text: label, run: () => openStep(step) }];
  return renderCard(isPaused ? "paused" : "next", step.code, renderStep(header, step, !isPaused), actions);
}

/** Renders the card of a machine that is down or retired. @param {Machine} machine */
export function renderStopped(machine) {
  if (machine.status === "retired") return renderCard("down", machine.id, h("h2", null, t("retired")), []);
  const content = [
    h("h2", null, t("isDown", { machine: machine.id })),
    machine.until !== null && h("p", { class: "job" }, t("expectedBack", { time: formatShortTime(machine.until) })),
  ];
  return renderCard("down", machine.id, content, [
    { text: t("machineUp"), run: () => submitActions([markMachineUp(machine)]) },
  ]);
}

/** Returns the button that reports a breakdown. @param {Machine} machine */
export function renderDownButton(machine) {
  const durations = /** @type {const} */ ([
    ["unknownLength", null],
    ["oneHour", 1],
    ["fourHours", 4],
    ["oneDay", 24],
  ]);
  const actions = durations.map(([key, hours]) => ({
    text: t(key),
    run: () => submitActions([markMachineDown(machine, hours)]),
  }));
  const promptForDuration = () =>
    openDialog(t("downHowLong", { machine: machine.id }), h("p", null, t("downHelp")), actions);
  const text = resource.machine ? t("machineDown") : t("namedMachineDown", { machine: machine.id });
  return renderButton(text, promptForDuration, {
    class: "danger down-button",
    disabled: !canReport(),
    "data-key": machine.id,
  });
}

/** Returns whether the terminal's machine has a free station, or its operator has no running step. @param {Step[]} running */
export function hasCapacity(running) {
  const machine = getMachine(resource.machine);
  return machine ? machine.status === "up" && getFreeStations(machine).length > 0 : running.length === 0;
}
