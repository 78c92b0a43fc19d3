/** The forms that edit, move and cancel a job. */

import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { getText, renderField, renderSelectField } from "../../shared/fields.js";
import { getNumber, renderNumberField } from "../../shared/number-input.js";
import { renderNote } from "../components.js";
import { addToDraft } from "../drafts/actions.js";
import { t as draftText } from "../drafts/text.js";
import { getSaveLabel, submitEdits } from "../editing.js";
import { getReleaseChange, renderReleaseField } from "../preferences/job.js";
import { state, updateState } from "../state.js";
import { t } from "../text.js";
import { getClock, splitDueDate } from "../time-format.js";
import { getDueChange } from "./cells.js";

/** @import { Edit, Operation, Job } from "../responses.js" */

/** Returns the two fields of a due date. @param {number | null} due */
export function renderDueFields(due) {
  const { date, time } = splitDueDate(due);
  return [
    renderField(t("column_due"), "date", { type: "date", value: date }),
    renderField(t("timeOptional"), "time", { type: "time", value: time }),
  ];
}

/** Returns the field of a priority. @param {number} value */
export const renderPriorityField = (value) =>
  renderNumberField(t("column_priority"), "weight", { required: true, value }, t("priorityHelp"));

/** Opens a form whose edit can be applied to the live shop or added to a draft. @param {string} title @param {import("../../shared/dom.js").Child} content @param {string} applyLabel The label of the button that applies the edit to the live shop. @param {(formData: FormData) => Edit} buildEdit @param {string} message */
export function openEditForm(title, content, applyLabel, buildEdit, message) {
  /** @param {FormData} formData */
  const runInDraft = async (formData) => {
    await addToDraft(buildEdit(formData));
    updateState({ job: null }); // closes the job panel, so that the comparison is visible
  };
  const draftAction = { text: getSaveLabel(t("tryInDraft")), run: runInDraft };
  const liveAction = {
    text: applyLabel,
    run: (/** @type {FormData} */ formData) => submitEdits(buildEdit(formData), message),
  };
  openForm(title, content, state.draft === null ? [liveAction, draftAction] : [draftAction]);
}

/** Opens the form for a job's due date, target date, priority and quantity. Only changed fields are submitted. @param {Job} job */
export function openJobForm(job) {
  const { id, quantity } = job;
  const targetDate = splitDueDate(job.target).date;
  const content = [
    h("div", { class: "fields" }, renderDueFields(job.due)),
    renderField(draftText("target"), "target", { type: "date", value: targetDate }, draftText("targetHelp")),
    renderReleaseField(job),
    renderPriorityField(job.weight),
    quantity !== null &&
      renderNumberField(t("column_quantity"), "quantity", {
        required: true,
        value: quantity,
      }),
  ];
  /** @param {FormData} formData @param {"weight" | "quantity"} key */
  const getNumberChange = (formData, key) =>
    formData.has(key) && getNumber(formData, key) !== job[key] ? { [key]: getNumber(formData, key) } : null;
  /** @param {FormData} formData */
  const buildEdit = (formData) => ({
    type: "order",
    job: id,
    ...getDueChange(job, formData),
    ...(getText(formData, "target") !== targetDate && { target: getText(formData, "target") || null }),
    ...getReleaseChange(job, formData),
    ...getNumberChange(formData, "weight"),
    ...getNumberChange(formData, "quantity"),
  });
  openEditForm(t("changeThing", { id }), content, t("save"), buildEdit, t("orderChanged", { id }));
}

/** Opens the form that pins `step`. It is the keyboard alternative to dragging a bar. @param {string} job @param {Operation} step */
export function openMoveForm(job, step) {
  const planned = step.start === undefined ? "" : t("plannedStart", { time: getClock().formatDateTime(step.start) });
  const content = [
    renderSelectField(t("machine"), "machine", Object.keys(step.options), step.machine),
    renderField(
      t("startOptional"),
      "start",
      { type: "datetime-local", min: getClock().toLocalIso(state.now) },
      planned,
    ),
    renderNote(t("moveHelp")),
  ];
  /** @param {FormData} formData */
  const buildEdit = (formData) => ({
    type: "move",
    job,
    step: step.step,
    machine: formData.get("machine"),
    ...(formData.get("start") && { start: getText(formData, "start") }),
  });
  openEditForm(
    t("moveTitle", { id: job, label: step.label ?? step.step }),
    content,
    t("pinNow"),
    buildEdit,
    t("pinned"),
  );
}

/** Opens the confirmation for cancelling a job. @param {Job} job */
export function openCancelForm({ id }) {
  const run = () => submitEdits({ type: "cancel", job: id }, t("orderCancelled", { id }));
  openForm(t("cancelTitle", { id }), h("p", null, t("cancelHelp")), [
    { text: getSaveLabel(t("cancelOrder")), run, danger: true },
  ]);
}
