/** The dialog that starts a batch from checked or scanned steps. */

import { RequestError } from "../shared/api.js";
import { h, patchChildren } from "../shared/dom.js";
import { openDialog } from "./dialogs.js";
import { startStep, submitActions } from "./reports.js";
import { getNow } from "./shop-time.js";
import { formatStepTitle } from "./step-text.js";
import { renderStepLine } from "./step-view.js";
import { t } from "./text.js";
import { getCurrentWork, getFreeStations, getRunningSteps } from "./work.js";

/** @import { Machine, Step } from "./types.js" */

/** @param {Step} step @param {Machine} machine */
const canLoad = (step, machine) =>
  ["waiting", "paused"].includes(step.status) && !step.stopped && step.options.includes(machine.id);

/** Returns `step` and the steps that are planned, or were paused, in the same batch. @param {Step} step */
export function getPlannedBatch(step) {
  /** @param {Step} step */
  const getBatchKey = ({ plan, station, code, paused_on, family }) =>
    JSON.stringify(paused_on ? [paused_on, family] : plan ? [plan.machine, plan.start, station] : code);
  const others = getCurrentWork().steps.filter(
    ({ status, code, stopped }) => status === step.status && code !== step.code && !stopped,
  );
  return [step, ...others.filter((candidate) => getBatchKey(candidate) === getBatchKey(step))];
}

/** Returns a station that is free or still loading, preferring `requested`, with the steps already in it. @param {Machine} machine @param {number | null} requested */
function findLoadableStation(machine, requested) {
  const free = getFreeStations(machine);
  const running = getRunningSteps(machine.id);
  const loading = running
    .filter((step) => (step.loading_until ?? -Infinity) >= getNow())
    .map((step) => step.station ?? 1);
  const station = [...free, ...loading].find((item) => item === requested) ?? free[0] ?? loading[0];
  return station ? { station, inside: running.filter((step) => step.station === station) } : null;
}

/** Returns an error message if `steps` mix families or exceed the capacity of `machine`, otherwise "". @param {Step[]} steps @param {Machine} machine */
function validateBatch(steps, machine) {
  if (new Set(steps.map(({ family }) => family)).size > 1) return t("mixedBatch");
  return getTotalSize(steps) > (machine.batch ?? 0) + 1e-9 ? t("overfullBatch", { machine: machine.id }) : "";
}

/** @param {Step[]} steps */
const getTotalSize = (steps) => steps.reduce((sum, { size }) => sum + size, 0);

/** Opens the batch dialog for `machine`, with `initialSteps` checked. @param {Machine} machine @param {Step[]} initialSteps @param {number | null} station */
export function openBatchDialog(machine, initialSteps, station = initialSteps[0]?.station ?? null) {
  const title = t("loadTitle", { machine: machine.id });
  const target = findLoadableStation(machine, station);
  if (!target)
    return openDialog(title, h("p", { class: "notice warn" }, t("unloadFirst", { machine: machine.id })), []);
  const listed = getCurrentWork().steps.filter((step) => step.listed && canLoad(step, machine));
  const readyFirst = listed.sort((left, right) => Number(left.waits !== null) - Number(right.waits !== null));
  const candidates = new Map([...initialSteps, ...readyFirst].map((step) => [step.code, step]));
  const checkedCodes = new Set(initialSteps.map(({ code }) => code));
  const getCheckedSteps = () => [...candidates.values()].filter(({ code }) => checkedCodes.has(code));
  const fillIndicator = h("div", { class: "stack gauge", role: "status" });
  const list = h("div", { class: "lines" });

  /** @param {Step} step */
  function renderChoice(step) {
    const onchange = () => {
      if (!checkedCodes.delete(step.code)) checkedCodes.add(step.code);
      render();
    };
    const checkbox = h("input", { type: "checkbox", value: step.code, onchange });
    const size = [step.family, t("size", { size: step.size })].filter(Boolean).join(" · ");
    const [text, state] = renderStepLine(step);
    text.append(h("span", { class: "muted" }, size));
    return h("label", { class: "line", "data-key": step.code }, checkbox, text, state);
  }

  const render = (scanError = "") => {
    const batchSteps = [...target.inside, ...getCheckedSteps()];
    const fillText = t("filled", { size: getTotalSize(batchSteps), room: machine.batch ?? 0 });
    const predecessorWarning = getCheckedSteps().some(({ waits }) => waits?.step) && t("earlierStepsCount");
    patchChildren(
      fillIndicator,
      h(
        "label",
        null,
        h("strong", null, fillText),
        h("progress", { value: getTotalSize(batchSteps), max: machine.batch }),
      ),
      [scanError, validateBatch(batchSteps, machine), predecessorWarning].map(
        (text) => text && h("p", { class: "notice warn" }, text),
      ),
    );
    patchChildren(list, [...candidates.values()].map(renderChoice));
    for (const checkbox of list.querySelectorAll("input")) checkbox.checked = checkedCodes.has(checkbox.value);
  };

  /** @param {Step[]} matches @param {string} notFoundMessage */
  function onScan(matches, notFoundMessage) {
    const step = matches.find((item) => canLoad(item, machine));
    if (!matches.length) return render(notFoundMessage);
    if (!step) return render(t("cannotLoad", { step: formatStepTitle(matches[0]), machine: machine.id }));
    candidates.set(step.code, step);
    checkedCodes.add(step.code);
    render();
  }

  const run = () => {
    const steps = getCheckedSteps();
    const errorMessage = steps.length ? validateBatch([...target.inside, ...steps], machine) : t("emptyBatch");
    if (errorMessage) throw new RequestError(errorMessage);
    const actions = steps.map((step) => startStep(step, machine.id, target.station));
    submitActions(actions, t("messageLoaded", { machine: machine.id, count: steps.length }));
  };

  render();
  const help = h("p", { class: "muted" }, t("loadHelp"));
  return openDialog(title, [fillIndicator, help, list], [{ text: t("startBatch"), run }], onScan);
}
