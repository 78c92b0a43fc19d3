/** The form for the shop's preferences. */

import { h } from "../../shared/dom.js";
import { getText } from "../../shared/fields.js";
import { getNumber, renderNumberField } from "../../shared/number-input.js";
import { renderCard } from "../components.js";
import { canEdit, catchToToast, getSaveLabel, submitEdits } from "../editing.js";
import { t } from "./text.js";

/** @import { Shop } from "../responses.js" */
/** @typedef {keyof Shop["preferences"]} Key */

/** The minutes in one unit of each field. @type {Record<Key, number>} */
const UNITS = { due_buffer: 24 * 60, late_job_penalty: 24 * 60, alternate_machine_penalty: 60 };

/** Renders a form for the preferences in `keys`. Only changed fields are submitted. @param {Shop} shop @param {string} title @param {Key[]} keys */
function renderForm({ preferences }, title, keys) {
  /** @param {Key} key */
  const getShownValue = (key) => {
    const minutes = preferences[key];
    return minutes === null ? null : Number((minutes / UNITS[key]).toFixed(2));
  };
  /** @param {SubmitEvent & { target: HTMLFormElement }} event */
  const onsubmit = (event) => {
    event.preventDefault();
    const formData = new FormData(event.target);
    const changes = keys.flatMap((key) => {
      const value = getText(formData, key) ? getNumber(formData, key) : null;
      return value === getShownValue(key) ? [] : [[key, value === null ? null : value * UNITS[key]]];
    });
    if (!changes.length) return undefined;
    return catchToToast(submitEdits({ type: "preferences", ...Object.fromEntries(changes) }, t("saved")));
  };
  const fields = keys.map((key) =>
    renderNumberField(t(key), key, { value: getShownValue(key), max: 3650, disabled: !canEdit() }, t(`${key}_help`)),
  );
  const form = h(
    "form",
    { class: "stack narrow-form", "data-key": JSON.stringify(preferences), onsubmit },
    fields,
    canEdit() && h("div", null, h("button", null, getSaveLabel(t("save")))),
  );
  return renderCard({ title }, form);
}

/** Renders the section of the shop view. @param {Shop} shop */
export const renderPreferences = (shop) => renderForm(shop, t("title"), /** @type {Key[]} */ (Object.keys(UNITS)));

/** Renders the setup wizard's question about the due buffer. @param {Shop} shop */
export const renderDueBufferQuestion = (shop) => renderForm(shop, t("earlyTitle"), ["due_buffer"]);
