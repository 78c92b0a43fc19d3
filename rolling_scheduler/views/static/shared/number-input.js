/**
 * A number input that accepts both decimal marks. A native `type="number"` input silently drops the mark that the
 * browser's locale does not use, so that "2,5" becomes 25.
 */

import { h } from "./dom.js";
import { renderLabelled } from "./fields.js";
import { locale } from "./preferences.js";
import { t } from "./text.js";

/** @import { Attributes } from "./dom.js" */
/** @typedef {Attributes & { value?: number | null, min?: number, max?: number, isInteger?: boolean }} NumberOptions */

const DECIMAL_MARK = (0.5).toLocaleString(locale).includes(",") ? "," : ".";

/** Parses `text` with either decimal mark. Returns 0 if it is empty, and NaN if it is not a plain number. @param {unknown} text */
export function parseNumber(text) {
  const normalized = String(text ?? "")
    .trim()
    .replace(",", ".");
  return /^-?\d*\.?\d*$/.test(normalized) ? Number(normalized) : Number.NaN;
}

/** Returns the number in the field `name`, or 0 if it is empty. @param {FormData} formData @param {string} name */
export const getNumber = (formData, name) => parseNumber(formData.get(name));

/** Formats `value` at full precision and without grouping. @param {number | null | undefined} value */
export const formatInputValue = (value) =>
  value?.toLocaleString("en", { useGrouping: false, maximumSignificantDigits: 21 }).replace(".", DECIMAL_MARK) ?? "";

/** Returns the validation message for `text`, or "" if it is valid. @param {string} text @param {NumberOptions} options */
function validateNumber(text, { min = 0, max = 1e9, isInteger }) {
  const value = parseNumber(text);
  if (!text) return "";
  if (Number.isNaN(value)) return t("notANumber");
  // "1,000" in English and "1.000" in German may mean either 1 or 1000.
  if (/^[1-9]\d{0,2}[.,]\d{3}$/.test(text) && !text.includes(DECIMAL_MARK))
    return t("ambiguousNumber", { integer: text.replace(/[.,]/, ""), decimal: formatInputValue(value) });
  if (isInteger && !Number.isInteger(value)) return t("notAnInteger");
  return value < min ? t("numberTooSmall", { min }) : value > max ? t("numberTooLarge", { max }) : "";
}

/** Renders an input for a number between `min` and `max`. Other `options` become attributes. @param {NumberOptions} options */
export function renderNumberInput(options) {
  const { value, min, max, isInteger, ...attributes } = options;
  return h("input", {
    ...attributes,
    class: "number-input",
    inputmode: isInteger ? "numeric" : "decimal",
    autocomplete: "off",
    value: formatInputValue(value),
    oninput: ({ target }) => target.setCustomValidity(validateNumber(target.value.trim(), options)),
  });
}

/** Renders a labelled number input. @param {string} label @param {string} name @param {NumberOptions} [options] @param {string} [hint] */
export const renderNumberField = (label, name, options, hint) =>
  renderLabelled(label, renderNumberInput({ name, ...options }), hint);

/** Sets a number `input` to a valid `value`. @param {HTMLInputElement} input @param {number | null | undefined} value */
export function setNumber(input, value) {
  input.value = formatInputValue(value);
  input.setCustomValidity("");
}
