/** The import dialog: file selection, column mapping and dry run. */

import { appendQuery, downloadFile, getErrorMessage, RequestError, sendRequest } from "../../shared/api.js";
import { openForm } from "../../shared/dialog.js";
import { h, patchChildren, replaceContent } from "../../shared/dom.js";
import { getText, renderButton, renderField, renderSelectField } from "../../shared/fields.js";
import { renderAddButton, renderLoading, renderNote } from "../components.js";
import { catchToToast, notifyChanged } from "../editing.js";
import { queryLive } from "../queries.js";
import { openMachineForm } from "../shop/machine-form.js";
import { t } from "../text.js";
import { renderColumns } from "./columns.js";
import { renderQuestions } from "./questions.js";
import { assignCalendar, renderImportResult } from "./result.js";

/** @import { ImportResult, SheetPreview } from "./responses.js" */

const TIMEOUT_SECONDS = 300;

export const downloadTemplate = () => catchToToast(downloadFile("/api/v1/template.xlsx", "orders.xlsx"));

function renderFormatFields() {
  const dates = { "": t("asTheFileShows"), dmy: t("dayFirst"), mdy: t("monthFirst"), ymd: t("yearFirst") };
  const decimalMarks = { "": t("asTheFileShows"), point: t("point"), comma: t("comma") };
  return h(
    "div",
    { class: "fields" },
    renderField(t("sheetFile"), "file", {
      type: "file",
      required: true,
      accept: ".csv,.tsv,.txt,.xlsx,.xlsm,.xls,.ods",
    }),
    renderSelectField(t("dates"), "dates", Object.entries(dates)),
    renderSelectField(t("decimalMark"), "decimal", Object.entries(decimalMarks)),
  );
}

/** Renders an import `error`. For an unknown machine it offers to add the machine, and then calls `retry`. @param {unknown} error @param {() => unknown} retry */
function renderImportError(error, retry) {
  const message = getErrorMessage(error);
  const shop = queryLive("shop");
  const advice = error instanceof RequestError && h("strong", null, t("cannotImportYet"), "\n");
  const addMachine =
    shop && message.includes("names machine") && (() => openMachineForm(shop).addEventListener("close", retry));
  return [
    h("p", { class: "notice warn" }, advice, message),
    addMachine && h("div", null, renderAddButton(t("addMachine"), addMachine)),
  ];
}

/** Returns the content of `file`. Browsers refuse to read a file that has changed since it was chosen. @param {File} file */
async function readFile(file) {
  try {
    return new Blob([await file.arrayBuffer()]);
  } catch {
    throw new RequestError(t("fileChanged", { name: file.name }));
  }
}

/** Opens the form. */
export function openImport() {
  /** @type {Map<string, string>} The user's mapping from key to field. */
  const columnMapping = new Map();
  const columns = h(
    "div",
    { class: "stack" },
    renderNote(t("importHelp")),
    h("div", null, renderButton(t("downloadTemplate"), downloadTemplate, { class: "link" })),
  );
  const outcome = h("div", { class: "stack", role: "status" });
  /** @type {Set<string>} The lists whose missing rows are to be closed. */
  const listsToClose = new Set();
  let latestRequestId = 0;
  let fileName = "";

  /** @param {FormData} formData @param {string} path @param {import("../../shared/api.js").Query} query */
  async function sendFile(formData, path, query) {
    const file = /** @type {File} */ (formData.get("file"));
    const column = [...columnMapping].map(([key, fieldName]) => `${key}=${fieldName}`);
    return sendRequest(
      "POST",
      appendQuery(path, { name: file.name, column, ...query }),
      await readFile(file),
      TIMEOUT_SECONDS,
    );
  }

  /** @param {FormData} formData @param {boolean} isDryRun @returns {Promise<ImportResult>} */
  function importFile(formData, isDryRun) {
    const formats = { dates: getText(formData, "dates"), decimal: getText(formData, "decimal") };
    return sendFile(formData, "/api/v1/import", {
      ...formats,
      close_missing: [...listsToClose],
      dry_run: isDryRun,
      save_columns: !isDryRun,
      asker: "browser",
    });
  }

  /** Requests the preview and a dry run. Responses to superseded requests are ignored. @param {FormData} formData */
  async function previewFile(formData) {
    const requestId = ++latestRequestId;
    patchChildren(outcome, renderLoading());
    try {
      /** @type {SheetPreview} */
      const preview = await sendFile(formData, "/api/v1/import/preview", {});
      if (requestId !== latestRequestId) return;
      patchChildren(columns, renderColumns(preview, columnMapping));
      if (preview.questions.length) {
        /** @param {string} key @param {string} fieldName */
        const handleAnswer = (key, fieldName) => {
          columnMapping.set(key, fieldName);
          return previewFile(formData);
        };
        patchChildren(outcome, renderQuestions(preview.questions, handleAnswer));
        return;
      }
      const result = await importFile(formData, true);
      if (requestId === latestRequestId) patchChildren(outcome, renderImportResult(result, listsToClose));
    } catch (error) {
      if (requestId === latestRequestId)
        patchChildren(
          outcome,
          renderImportError(error, () => previewFile(formData)),
        );
    }
  }

  /** @param {FormData} formData */
  async function run(formData) {
    const result = await importFile(formData, false);
    await catchToToast(assignCalendar(result, getText(formData, "calendar")));
    const message = t("imported", { added: result.added.length, updated: result.updated.length });
    notifyChanged(message, result.change, result.effect);
    if (location.hash.startsWith("#setup")) location.hash = "#plan";
  }

  const dialog = openForm(t("importSheet"), [renderFormatFields(), outcome, columns], [{ text: t("import"), run }], {
    wide: true,
  });
  /** @param {Event} event */
  const handleChange = ({ target }) => {
    if (!(target instanceof HTMLInputElement || target instanceof HTMLSelectElement) || !target.form) return;
    const { column, list } = target.dataset;
    if (target instanceof HTMLInputElement && target.files && target.files[0]?.name !== fileName) {
      fileName = target.files[0]?.name ?? "";
      columnMapping.clear();
      listsToClose.clear();
      replaceContent(columns);
    }
    if (column !== undefined) columnMapping.set(column, target.value);
    if (list !== undefined && !listsToClose.delete(list)) listsToClose.add(list);
    const formData = new FormData(target.form);
    if (target.name !== "calendar" && /** @type {File} */ (formData.get("file")).name) previewFile(formData);
  };
  dialog.addEventListener("change", handleChange);
  // Choosing the same file again, after correcting it, fires "cancel" instead of "change".
  dialog.addEventListener("cancel", handleChange);
}
