/** The dialogs for good and scrap counts, in progress or at the finish. */

import { RequestError } from "../shared/api.js";
import { h, replaceContent } from "../shared/dom.js";
import { renderButton } from "../shared/fields.js";
import { parseNumber, renderNumberInput, setNumber } from "../shared/number-input.js";
import { openDialog } from "./dialogs.js";
import { suppressTaps } from "./double-tap.js";
import { countStep, finishStep, submitActions } from "./reports.js";
import { formatStepTitle } from "./step-text.js";
import { t } from "./text.js";

/** @import { FloorAction } from "./reports.js" */
/** @import { Step } from "./types.js" */
/** @typedef {{ good: number, scrap: number }} PieceCounts */

const MAX_PIECES = 1e9;
const IMPLAUSIBLE_FACTOR = 2; // a good count above this multiple of the step's pieces needs confirmation

/** Returns a number input with − and + buttons. @param {"good" | "scrap"} name @param {Step} step @param {number} max @param {() => void} onChange */
function createCounter(name, step, max, onChange) {
  const id = `${name}-${step.code}`;
  const input = renderNumberInput({ id, max, value: step[name] ?? 0, required: true, onfocus: () => input.select() });
  input.addEventListener("input", onChange);
  const getValue = () => parseNumber(input.value) || 0;
  /** @param {string} sign @param {number} increment @param {"oneMore" | "oneLess"} label */
  const renderStepper = (sign, increment, label) => {
    const onclick = () => {
      setNumber(input, Math.min(max, Math.max(0, Number((getValue() + increment).toFixed(6)))));
      onChange();
    };
    return renderButton(sign, onclick, { "aria-label": t(label, { what: t(name) }), "data-repeatable": true });
  };
  const controls = [renderStepper("−", -1, "oneLess"), input, renderStepper("+", 1, "oneMore")];
  return { input, getValue, element: h("div", { class: "counter" }, h("label", { for: id }, t(name)), controls) };
}

/** Returns the good and scrap counters for `step`. @param {Step} step @param {boolean} isFinish @param {boolean} hasLegend */
function createCountFields(step, isFinish, hasLegend) {
  const { pieces } = step;
  const canDeriveGood = isFinish && pieces !== null;
  let isGoodDerived = canDeriveGood; // until the user changes it, good = pieces - scrap
  const warning = h("p", { role: "status" });
  const good = createCounter("good", step, MAX_PIECES, () => {
    isGoodDerived = canDeriveGood && good.getValue() === getRemaining();
    updateWarning();
  });
  const scrap = createCounter("scrap", step, pieces ?? MAX_PIECES, handleScrapChange);
  const getRemaining = () => Math.max(0, Number(((pieces ?? 0) - scrap.getValue()).toFixed(6)));

  function handleScrapChange() {
    if (isGoodDerived) setNumber(good.input, getRemaining());
    updateWarning();
  }

  function updateWarning() {
    const shortfall = pieces === null ? 0 : getRemaining() - good.getValue();
    const isMismatch = shortfall < 0 || (isFinish && shortfall > 0);
    warning.textContent = isMismatch
      ? t(shortfall > 0 ? "piecesMissing" : "piecesOver", { count: Math.abs(shortfall) })
      : "";
    warning.className = isMismatch ? "notice warn" : "";
  }

  handleScrapChange();
  const help = h("p", { class: "muted" }, pieces === null ? t("countAll") : t("countOf", { count: pieces }));
  const legend = hasLegend && h("legend", null, formatStepTitle(step));
  return {
    element: h("fieldset", { class: "stack counts" }, legend, help, good.element, scrap.element, warning),
    getCounts: () => ({ good: good.getValue(), scrap: scrap.getValue() }),
  };
}

/**
 * Opens a dialog with counters for each of `steps`, and passes their counts to `onSubmit` in the same order.
 * @param {string} title @param {Step[]} steps @param {boolean} isFinish @param {(counts: PieceCounts[]) => void} onSubmit
 */
function openCountDialog(title, steps, isFinish, onSubmit) {
  const fields = steps.map((step) => createCountFields(step, isFinish, title !== formatStepTitle(step)));
  const scanNotice = h("div", { role: "status" });
  let confirmedCounts = "";

  function run() {
    const counts = fields.map(({ getCounts }) => getCounts());
    // A slow scanner cannot be told from a person, so a job number may have been entered as a count.
    const index = steps.findIndex(({ pieces }, index) => pieces && counts[index].good > IMPLAUSIBLE_FACTOR * pieces);
    if (index >= 0 && confirmedCounts !== JSON.stringify(counts)) {
      confirmedCounts = JSON.stringify(counts);
      suppressTaps();
      throw new RequestError(t("confirmCount", { good: counts[index].good, pieces: steps[index].pieces ?? 0 }));
    }
    onSubmit(counts);
  }

  const onScan = () => replaceContent(scanNotice, h("p", { class: "notice warn" }, t("scanIgnored")));
  const content = [fields.map(({ element }) => element), scanNotice];
  openDialog(title, content, [{ text: t(isFinish ? "finish" : "saveCount"), run }], onScan);
}

/** Opens the dialog for a progress count of `step`. @param {Step} step */
export function promptForCount(step) {
  openCountDialog(formatStepTitle(step), [step], false, ([{ good, scrap }]) => {
    // If only scrap was counted, `good` is omitted, since `good: 0` would reset the step's progress.
    // During rework, `good` tells the server that the counts are those of the rework alone.
    submitActions([countStep(step, good || step.good !== null || step.rework ? { good, scrap } : { scrap })]);
  });
}

/**
 * Finishes `steps`, after prompting for the counts of those that have a quantity or earlier counts.
 * @param {Step[]} steps
 * @param {{ title?: string, message?: string, getNextActions?: () => FloorAction[] }} [options] The next actions are submitted in the same tap.
 */
export function promptForFinish(steps, { title = formatStepTitle(steps[0]), message, getNextActions } = {}) {
  const countedSteps = steps.filter(({ pieces, good, scrap }) => pieces !== null || good !== null || scrap > 0);
  /** @param {PieceCounts[]} counts */
  const submit = (counts) => {
    const finishes = steps.map((step) => finishStep(step, counts[countedSteps.indexOf(step)]));
    submitActions([...finishes, ...(getNextActions?.() ?? [])], message);
  };
  if (countedSteps.length) openCountDialog(title, countedSteps, true, submit);
  else submit([]);
}
