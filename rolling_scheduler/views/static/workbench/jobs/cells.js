/** Inline editors for a job's due date and priority. Each submits only its own field. */

import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { formatNumber } from "../../shared/format.js";
import { getNumber, renderNumberInput } from "../../shared/number-input.js";
import { canEdit, catchToToast, getSaveLabel, submitEdits } from "../editing.js";
import { focusAfterRender, state, updateState } from "../state.js";
import { t } from "../text.js";
import { formatDueDate, parseDueDate, splitDueDate } from "../time-format.js";
import { isOpen } from "./status.js";

/** @import { Child } from "../../shared/dom.js" */
/** @import { Job } from "../responses.js" */

/** @type {string | null} The key of the cell that is being edited. */
let activeCell = null;

/**
 * Renders a value as a button, or as an inline form while it is the active cell.
 * @param {Job} job
 * @param {{ key: string, label: string, text: string, inputs: () => Child, changes: (formData: FormData) => object | null }} cell
 */
function renderEditableCell(job, { key, label, text, inputs, changes }) {
  if (!canEdit() || !isOpen(job)) return text;
  const name = `${key} ${state.draft} ${job.id}`;
  const selector = `[data-cell="${CSS.escape(name)}"]`;
  /** @param {string | null} cell @param {string} focusSelector */
  const activateCell = (cell, focusSelector) => {
    activeCell = cell;
    focusAfterRender(focusSelector);
  };
  if (activeCell !== name) {
    const attributes = { class: "editable", "data-cell": name, "aria-label": `${label}: ${text || t("none")}` };
    return renderButton(text || "–", () => activateCell(name, `${selector} input`), attributes);
  }
  /** @param {SubmitEvent & { target: HTMLFormElement }} event */
  const onsubmit = (event) => {
    event.preventDefault();
    const changed = changes(new FormData(event.target));
    if (changed)
      catchToToast(submitEdits({ type: "order", job: job.id, ...changed }, t("orderChanged", { id: job.id })));
    activateCell(null, selector);
  };
  /** @param {KeyboardEvent} event */
  const onkeydown = (event) => {
    if (event.key !== "Escape") return;
    event.stopPropagation();
    activateCell(null, selector);
  };
  const cancel = () => {
    activeCell = null;
    updateState();
  };
  return h(
    "form",
    { class: "in-place", "data-cell": name, onsubmit, onkeydown },
    inputs(),
    h("button", { class: "primary" }, getSaveLabel()),
    renderButton("✕", cancel, { class: "quiet", "aria-label": t("discardEdit") }),
  );
}

/** Renders the due date cell of `job`. @param {Job} job */
export function renderDueCell(job) {
  const label = t("dueOf", { id: job.id });
  return renderEditableCell(job, {
    key: "due",
    label,
    text: formatDueDate(job.due),
    inputs: () => [
      h("input", { type: "date", name: "date", value: splitDueDate(job.due).date, "aria-label": t("column_due") }),
      h("input", { type: "time", name: "time", value: splitDueDate(job.due).time, "aria-label": t("timeOptional") }),
    ],
    changes: (formData) => getDueChange(job, formData),
  });
}

/** Returns `{ due }` for an edit, or null if `formData` has the job's current due date. @param {Job} job @param {FormData} formData */
export function getDueChange(job, formData) {
  const { date, time } = splitDueDate(job.due);
  return formData.get("date") === date && formData.get("time") === time ? null : { due: parseDueDate(formData) };
}

/** Renders the priority cell of `job`. @param {Job} job */
export function renderPriorityCell(job) {
  const attributes = { name: "weight", required: true, value: job.weight };
  return renderEditableCell(job, {
    key: "priority",
    label: t("priorityOf", { id: job.id }),
    text: formatNumber(job.weight),
    inputs: () =>
      renderNumberInput({
        ...attributes,
        "aria-label": t("column_priority"),
        onfocus: (event) => event.target.select(),
      }),
    changes: (formData) =>
      getNumber(formData, "weight") === job.weight ? null : { weight: getNumber(formData, "weight") },
  });
}
