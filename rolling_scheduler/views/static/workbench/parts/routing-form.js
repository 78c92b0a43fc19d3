/** The form that edits a routing. The keys of a step that it has no field for are kept. */

import { RequestError } from "../../shared/api.js";
import { h } from "../../shared/dom.js";
import { renderButton, renderField, renderSelectField } from "../../shared/fields.js";
import { parseNumber, renderNumberField } from "../../shared/number-input.js";
import { renderIconButton, renderNote } from "../components.js";
import { t } from "./text.js";
import { getControl, getControlText, openVariantForm, roundValue } from "./variants.js";

/** @import { PartDetails, RoutingStep } from "./types.js" */

/** @param {string[]} machines @param {RoutingStep} step @param {string} machine */
function renderOption(machines, step, machine) {
  const minutes = step.options[machine] ?? 0;
  const isByOperator = typeof minutes === "object";
  const pieceMinutes = roundValue((step.seconds_per_piece?.[machine] ?? 0) / 60);
  const names = isByOperator ? [machine] : [...new Set([...machines, machine])];
  const row = h(
    "div",
    { class: "routing-option" },
    renderSelectField(t("machine"), "machine", names, machine),
    isByOperator
      ? renderNote(t("byOperator"))
      : [
          renderNumberField(t("fixedMinutes"), "minutes", { value: minutes }),
          renderNumberField(t("pieceMinutes"), "piece_minutes", { value: pieceMinutes }),
        ],
  );
  row.append(renderIconButton("close", t("removeMachine"), () => row.remove()));
  return row;
}

/** Returns `original` with the values of the fieldset `element`. @param {Element} element @param {RoutingStep} original @returns {RoutingStep} */
function parseStep(element, original) {
  /** @type {Map<string, number | Record<string, number>>} */
  const options = new Map();
  /** @type {Map<string, number>} */
  const pieceSeconds = new Map();
  for (const row of element.querySelectorAll(".routing-option")) {
    const machine = getControl(row, "machine").value;
    if (options.has(machine)) throw new RequestError(t("duplicateMachine", { id: machine }));
    const originalSeconds = original.seconds_per_piece?.[machine] ?? 0;
    const isByOperator = !getControl(row, "minutes");
    options.set(machine, isByOperator ? original.options[machine] : parseNumber(getControl(row, "minutes").value));
    const pieceMinutes = isByOperator ? null : parseNumber(getControl(row, "piece_minutes").value);
    const isUnchanged = pieceMinutes === null || pieceMinutes === roundValue(originalSeconds / 60);
    const seconds = isUnchanged ? originalSeconds : roundValue(pieceMinutes * 60);
    if (seconds) pieceSeconds.set(machine, seconds);
  }
  if (!options.size) throw new RequestError(t("needsStep"));
  const operatorSeconds = Object.entries(original.operator_seconds_per_piece ?? {});
  return {
    ...original,
    label: getControlText(element, "label"),
    name: getControlText(element, "operation"),
    options: Object.fromEntries(options),
    seconds_per_piece: Object.fromEntries(pieceSeconds),
    operator_seconds_per_piece: Object.fromEntries(operatorSeconds.filter(([machine]) => options.has(machine))),
    preferred_machines: original.preferred_machines?.filter((machine) => options.has(machine)),
  };
}

/**
 * Returns `step` with its references to other steps following them to their new positions.
 * @param {RoutingStep} step @param {RoutingStep[]} oldSteps @param {RoutingStep[]} keptSteps In their new order.
 */
function renumberStep(step, oldSteps, keptSteps) {
  /** Returns 0 for a step that is removed. @param {number} position */
  const getNewPosition = (position) => keptSteps.indexOf(oldSteps[position - 1]) + 1;
  /** A removed predecessor is replaced by its own. @param {number} position @returns {number[]} */
  const resolvePredecessor = (position) =>
    position < 1 || getNewPosition(position)
      ? [getNewPosition(position)].filter(Boolean)
      : (oldSteps[position - 1].after ?? [position - 1]).flatMap(resolvePredecessor);
  const sameMachineAs = getNewPosition(step.same_machine_as ?? 0) || undefined;
  return {
    ...step,
    after: step.after?.flatMap(resolvePredecessor),
    same_machine_as: sameMachineAs,
    reserve_machine: sameMachineAs && step.reserve_machine,
  };
}

/** Opens the form for routing `index` of `part`. A new one starts as a copy of the default. @param {PartDetails} part @param {number} index @param {string[]} machines */
export function openRoutingForm(part, index, machines) {
  const oldSteps = (part.routings[index] ?? part.routings[0] ?? part.inferred_routing)?.steps ?? [];
  /** @type {Map<Element, RoutingStep>} */
  const originals = new Map();
  const list = h("div", { class: "stack" });
  /** @param {string} [label] @returns {RoutingStep} */
  const createStep = (label) => ({ label, options: Object.fromEntries(machines.slice(0, 1).map((id) => [id, 0])) });
  /** @param {RoutingStep} step @returns {HTMLElement} */
  const renderStep = (step) => {
    const rows = Object.keys(step.options).map((machine) => renderOption(machines, step, machine));
    const options = h("div", { class: "stack" }, rows);
    const element = h(
      "fieldset",
      { class: "stack part-entry" },
      h(
        "div",
        { class: "fields" },
        renderField(t("stepLabel"), "label", { value: step.label }),
        renderField(t("operation"), "operation", { value: step.name }),
      ),
      options,
    );
    const addOption = () => options.append(renderOption(machines, { options: {} }, machines[0]));
    const insertStep = () => {
      const inserted = renderStep(createStep());
      element.after(inserted);
      getControl(inserted, "label").focus();
    };
    const removeStep = () => list.children.length > 1 && element.remove();
    const buttons = [
      renderButton(t("addMachine"), addOption, { class: "link" }),
      renderButton(t("insertStep"), insertStep, { class: "link" }),
      renderButton(t("removeStep"), removeStep, { class: "link" }),
    ];
    element.append(h("div", { class: "row" }, buttons));
    originals.set(element, step);
    return element;
  };
  list.append(...(oldSteps.length ? oldSteps : [createStep("10")]).map(renderStep));
  const parseRouting = () => {
    const elements = [...list.children];
    const keptSteps = elements.map((element) => originals.get(element) ?? createStep());
    const steps = elements.map((element, position) => parseStep(element, keptSteps[position]));
    return { steps: steps.map((step) => renumberStep(step, oldSteps, keptSteps)) };
  };
  openVariantForm(part, "routings", index, t("routing"), list, parseRouting);
}
