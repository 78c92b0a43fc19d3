/** The buttons and forms that split a job, remake its missing pieces and reopen a step. */

import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { getText, renderButton, renderSelectField } from "../../shared/fields.js";
import { getNumber, renderNumberField } from "../../shared/number-input.js";
import { renderNote } from "../components.js";
import { canEdit, canReport, submitReport } from "../editing.js";
import { openEditForm, renderDueFields } from "../jobs/forms.js";
import { parseDueDate } from "../time-format.js";
import { t } from "./text.js";

/** @import { Job, Operation } from "../responses.js" */

const MIN_PIECES = 0.001;

/** Renders the button that splits `job`, or returns false if it has too few pieces. @param {Job} job */
export function renderSplitButton(job) {
  return (job.quantity ?? 0) > 1 && renderButton(t("split"), () => openSplitForm(job));
}

/** @param {Job} job */
function openSplitForm({ id, quantity, short, due }) {
  const total = quantity ?? 0;
  const content = [
    renderNote(t("splitHelp", { id })),
    renderNumberField(t("splitPieces"), "quantity", { required: true, min: MIN_PIECES, max: total - short - 1 }),
    h("div", { class: "fields" }, renderDueFields(due)),
  ];
  /** @param {FormData} formData */
  const buildEdit = (formData) => {
    const early = getNumber(formData, "quantity");
    return {
      type: "split",
      job: id,
      lots: [{ quantity: early, due: parseDueDate(formData) }, { quantity: total - early }],
    };
  };
  openEditForm(t("splitTitle", { id }), content, t("split"), buildEdit, t("splitDone", { id }));
}

/** Renders the notice for missing pieces that no remake covers. @param {Job} job @param {Operation[]} operations */
export function renderShortfallNotice(job, operations) {
  if (!job.unreplaced) return null;
  return h(
    "div",
    { class: "notice bad row" },
    h("span", { class: "grow" }, t("shortNotice", { count: job.unreplaced })),
    canEdit() && renderButton(t("remake"), () => openRemakeForm(job, operations)),
  );
}

/** @param {Job} job @param {Operation[]} operations */
function openRemakeForm({ id, unreplaced, due }, operations) {
  const steps = operations.slice(1).map(({ step, label, name }) => [String(step), `${label ?? step} ${name ?? ""}`]);
  const content = [
    renderNote(t("remakeHelp")),
    renderNumberField(t("pieces"), "quantity", { required: true, min: MIN_PIECES, value: unreplaced }),
    steps.length > 0 && renderSelectField(t("firstStep"), "step", [["", t("wholeRouting")], ...steps]),
    h("div", { class: "fields" }, renderDueFields(due)),
  ];
  /** @param {FormData} formData */
  const buildEdit = (formData) => ({
    type: "remake",
    job: id,
    quantity: getNumber(formData, "quantity"),
    step: Number(formData.get("step")) || null,
    due: parseDueDate(formData),
  });
  openEditForm(t("remakeTitle", { id }), content, t("remake"), buildEdit, t("remakeAdded", { id }));
}

/** Renders the button that reopens `operation`, or returns false if that is not possible. @param {Job} job @param {Operation} operation */
export function renderReopenButton(job, operation) {
  if (!canReport() || operation.status !== "finished" || job.status === "cancelled") return false;
  const label = operation.label ?? operation.step;
  const { pieces } = operation;
  const content = () => [
    renderNote(t("reopenHelp")),
    pieces && renderNumberField(t("goodSoFar"), "good", { value: pieces.missing ? pieces.good : null }),
  ];
  /** @param {FormData} formData */
  const run = (formData) => {
    const good = getText(formData, "good") ? getNumber(formData, "good") : undefined;
    return submitReport({ type: "reopened", job: job.id, step: operation.step, good }, t("reopened"));
  };
  const open = () => openForm(t("reopenTitle", { id: job.id, label }), content(), [{ text: t("reopen"), run }]);
  return renderButton(t("reopen"), open, { class: "link", "aria-label": t("reopenStep", { label }) });
}
