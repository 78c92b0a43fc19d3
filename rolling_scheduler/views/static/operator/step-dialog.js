/** The dialog for a selected or scanned step, with the actions available at this terminal. */

import { h } from "../shared/dom.js";
import { renderSelectField } from "../shared/fields.js";
import { formatList } from "../shared/format.js";
import { getPlannedBatch, openBatchDialog } from "./batch-dialog.js";
import { promptForCount, promptForFinish } from "./count-dialog.js";
import { openDialog } from "./dialogs.js";
import { pauseStep, startSetup, startStep, submitActions, takeOverStep } from "./reports.js";
import { resource } from "./resource.js";
import { formatStepDescription, formatStepTitle } from "./step-text.js";
import { renderStatusBadge, renderStepDetails } from "./step-view.js";
import { t } from "./text.js";
import { canReport, getFreeStations, getMachine, getRunningSteps } from "./work.js";

/** @import { Action } from "../shared/dialog.js" */
/** @import { Machine, Step } from "./types.js" */
/** @typedef {{ warnings: (string | false | null | undefined)[], actions: Action[] }} StepOptions */

/** Returns the default machine for starting `step`. A paused step defaults to `paused_on`. @param {Step} step */
export const getStartMachine = (step) =>
  resource.machine ?? (step.paused_on && step.options.includes(step.paused_on) ? step.paused_on : step.machine);

/** Returns the actions for a running step. @param {Step} step @returns {Action[]} */
export const getRunningActions = (step) => [
  { text: t("finish"), run: () => promptForFinish([step]) },
  { text: t("pause"), run: () => submitActions([pauseStep(step)]) },
  { text: t("count"), run: () => promptForCount(step) },
];

/** Returns the actions that start `step` on a free `machine`, primary action first. @param {Step} step @param {Machine} machine @returns {Action[]} */
function getStartActions(step, machine) {
  const startAction = {
    text: t(step.status === "waiting" ? "start" : "resume"),
    run: () => submitActions([startStep(step, machine.id)]),
  };
  const setupAction = { text: t("startSetup"), run: () => submitActions([startSetup(step, machine.id)]) };
  if (step.setting_up || !step.plan?.setup || step.plan.machine !== machine.id) return [startAction];
  return step.plan.setup_only ? [setupAction, startAction] : [startAction, setupAction];
}

/** Returns the warnings and actions for starting `step` on `machine`. @param {Step} step @param {Machine} machine @returns {StepOptions} */
export function getStartOptions(step, machine) {
  const warnings = [
    step.waits && (step.waits.step ? t("earlierStepCounts", { number: step.waits.step }) : t("notReady")),
    step.status === "paused" && step.paused_on !== machine.id && t("pausedOn", { machine: step.paused_on ?? "" }),
    machine.status === "down" && t("startEndsDown", { machine: machine.id }),
  ];
  if (getFreeStations(machine).length) return { warnings, actions: getStartActions(step, machine) };
  const [runningStep, ...otherRunningSteps] = getRunningSteps(machine.id);
  if (otherRunningSteps.length) return { warnings: [t("allStationsBusy", { machine: machine.id })], actions: [] };
  // The operator must say whether the running step is paused or finished; otherwise the server would have to guess.
  return {
    warnings: [t("stillRunning", { step: formatStepTitle(runningStep), machine: machine.id }), ...warnings],
    actions: [
      { text: t("pauseAndStart"), run: () => submitActions([pauseStep(runningStep), startStep(step, machine.id)]) },
      {
        text: t("finishAndStart"),
        run: () => promptForFinish([runningStep], { getNextActions: () => [startStep(step, machine.id)] }),
      },
    ],
  };
}

/** @param {Step} step @param {Machine | undefined} machine @returns {StepOptions} */
function getStepOptions(step, machine) {
  /** @param {string} text */
  const createWarningOnly = (text) => ({ warnings: [text], actions: [] });
  if (step.status === "finished") {
    if (!step.missing || !machine || machine.batch) return createWarningOnly(t("alreadyFinished"));
    const { warnings, actions } = getStartOptions(step, machine);
    return { warnings: [t("finishedShort", { count: step.missing }), ...warnings], actions };
  }
  if (step.status === "running") {
    if (step.listed === "own") return { warnings: [], actions: getRunningActions(step) };
    if (resource.machine) return createWarningOnly(t("runsElsewhere", { machine: step.machine ?? "" }));
    return { warnings: [], actions: [{ text: t("takeOver"), run: () => submitActions([takeOverStep(step)]) }] };
  }
  if (step.stopped) return createWarningOnly(t("doNotStart"));
  if (!step.options.length) return createWarningOnly(t("noMachine"));
  if (!machine || !step.options.includes(machine.id)) {
    const warnings = [t("wrongMachine", { machines: formatList(step.options) })];
    if (!machine || machine.batch || !getFreeStations(machine).length) return { warnings, actions: [] };
    return { warnings, actions: [{ text: t("startAnyway"), run: () => submitActions([startStep(step, machine.id)]) }] };
  }
  if (machine.batch)
    return {
      warnings: [],
      actions: [
        {
          text: t("load"),
          run: () => void openBatchDialog(machine, step.status === "paused" ? getPlannedBatch(step) : [step]),
        },
      ],
    };
  const { warnings, actions } = getStartOptions(step, machine);
  const otherMachineWarning =
    step.plan && step.plan.machine !== machine.id && t("plannedOn", { machine: step.plan.machine });
  return { warnings: [...warnings, otherMachineWarning], actions };
}

/** Opens the dialog for `step`. No report is sent until an action is chosen. @param {Step} step */
export function openStep(step, machine = getStartMachine(step)) {
  const { warnings, actions } = getStepOptions(step, getMachine(machine));
  const isStartable = ["waiting", "paused"].includes(step.status);
  const onchange = (/** @type {{ target: HTMLSelectElement }} */ { target }) => openStep(step, target.value);
  const hasChoice = isStartable && !resource.machine && step.options.length > 1;
  const content = [
    h("div", { class: "row" }, h("p", { class: "grow about" }, formatStepDescription(step)), renderStatusBadge(step)),
    warnings.map((text) => text && h("p", { class: "notice warn" }, text)),
    renderStepDetails(isStartable && step.options.includes(machine ?? "") ? { ...step, machine } : step),
    hasChoice && renderSelectField(t("startOn"), "machine", step.options, machine, { onchange }),
  ];
  openDialog(formatStepTitle(step), content, canReport() ? actions : []);
}
