/** The form that edits a bill of materials. */

import { h } from "../../shared/dom.js";
import { renderButton, renderCheckbox, renderField } from "../../shared/fields.js";
import { parseNumber, renderNumberField } from "../../shared/number-input.js";
import { t } from "./text.js";
import { getControl, getControlText, openVariantForm, roundValue } from "./variants.js";

/** @import { BomLine, PartDetails } from "./types.js" */

const SUGGESTIONS_ID = "component-names";
const MIN_AMOUNT = 1e-9;

/** @param {Partial<BomLine>} line */
function renderLine(line) {
  const element = h(
    "fieldset",
    { class: "stack part-entry" },
    h(
      "div",
      { class: "fields bom-line" },
      renderField(t("component"), "component", { required: true, value: line.component, list: SUGGESTIONS_ID }),
      renderNumberField(t("amount"), "amount", { required: true, min: MIN_AMOUNT, value: line.amount }),
      renderField(t("unit"), "unit", { value: line.unit }),
      renderNumberField(t("baseQuantity"), "base_quantity", { value: line.base_quantity ?? 1 }),
      renderNumberField(t("scrap"), "scrap", { value: line.scrap && roundValue(100 * line.scrap) }),
      renderField(t("atStep"), "step", { value: line.step, placeholder: t("firstStep") }),
    ),
  );
  element.append(
    h(
      "div",
      { class: "row" },
      renderCheckbox(t("isFixed"), "fixed", { checked: line.fixed }),
      renderCheckbox(t("isPhantom"), "phantom", { checked: line.phantom }),
      renderButton(t("removeLine"), () => element.remove(), { class: "link" }),
    ),
  );
  return element;
}

/** @param {Element} element */
function parseLine(element) {
  return {
    component: getControlText(element, "component"),
    amount: parseNumber(getControlText(element, "amount")),
    unit: getControlText(element, "unit"),
    base_quantity: parseNumber(getControlText(element, "base_quantity")) || 1,
    scrap: roundValue(parseNumber(getControlText(element, "scrap")) / 100),
    step: getControlText(element, "step"),
    fixed: getControl(element, "fixed").checked,
    phantom: getControl(element, "phantom").checked,
  };
}

/** Opens the form for bill `index` of `part`. A new one starts as a copy of the default. @param {PartDetails} part @param {number} index @param {string[]} materials */
export function openBomForm(part, index, materials) {
  const lines = (part.boms[index] ?? part.boms[0])?.lines ?? [{}];
  const list = h("div", { class: "stack" }, lines.map(renderLine));
  const addLine = () => getControl(list.appendChild(renderLine({})), "component").focus();
  const suggestions = materials.map((value) => h("option", { value }));
  const content = [
    list,
    h("div", null, renderButton(t("addLine"), addLine, { class: "link" })),
    h("datalist", { id: SUGGESTIONS_ID }, suggestions),
  ];
  openVariantForm(part, "boms", index, t("bom"), content, () => ({ lines: [...list.children].map(parseLine) }));
}
