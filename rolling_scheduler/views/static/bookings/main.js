/** The entry point of the page that takes a shift's bookings, typed in or from a file. */

import { appendQuery, getErrorMessage, getJson, sendRequest } from "../shared/api.js";
import { ShopClock } from "../shared/clock.js";
import { getElement, h, patchChildren, replaceContent } from "../shared/dom.js";
import { renderLabelled } from "../shared/fields.js";
import { hasRole, pollStatus } from "../shared/session.js";
import { BookingTable } from "./table.js";
import { t } from "./text.js";

/** @import { Resources } from "../operator/types.js" */
/** @typedef {{ row: number, message: string }} RowMessage */
/** @typedef {{ accepted: number[], repeated: number[], rejected: RowMessage[], warnings: RowMessage[], notes: string[] }} Receipt */

const FIRST_DATA_ROW = 2;
const result = h("div", { class: "stack", role: "status" });
/** @type {((now: number) => void) | null} Set once the form is rendered. */
let updateShiftEnd = null;

/** @param {string} tone @param {string} text */
const renderNotice = (tone, text) => h("p", { class: ["notice", tone] }, text);

/** @param {Receipt} receipt */
function renderSummary({ accepted, repeated, rejected }) {
  const sentences = [
    t("booked", { count: accepted.length }),
    repeated.length > 0 && t("repeated", { count: repeated.length }),
    rejected.length > 0 && t("rejected", { count: rejected.length }),
  ];
  return renderNotice(rejected.length ? "warn" : "good", sentences.filter(Boolean).join(" "));
}

/** Sends `file`, and returns the receipt, or null after showing an error. @param {Blob} file @param {Record<string, string>} query @returns {Promise<Receipt | null>} */
async function postBookings(file, query) {
  try {
    return await sendRequest("POST", appendQuery("/api/v1/bookings", query), file);
  } catch (error) {
    replaceContent(result, renderNotice("bad", getErrorMessage(error)));
    return null;
  }
}

/** Books the rows of `table`. Rejected ones stay in it, with their errors. @param {BookingTable} table */
async function submitTable(table) {
  const rows = table.filledRows;
  if (!rows.length) return;
  const file = new Blob([BookingTable.formatCsv(rows)]);
  const receipt = await postBookings(file, { name: "bookings.csv", decimal: "point", encoding: "utf-8" });
  if (!receipt) return;
  for (const { row, message } of receipt.rejected) rows[row - FIRST_DATA_ROW].showError(message);
  table.removeRows([...receipt.accepted, ...receipt.repeated].map((row) => rows[row - FIRST_DATA_ROW]));
  const warnings = receipt.warnings.map(({ message }) => renderNotice("warn", message));
  replaceContent(result, renderSummary(receipt), warnings);
}

/** @param {HTMLInputElement} input */
async function submitFile(input) {
  const file = input.files?.[0];
  const receipt = file && (await postBookings(file, { name: file.name }));
  input.value = "";
  if (!receipt) return;
  replaceContent(
    result,
    renderSummary(receipt),
    receipt.rejected.map((entry) => renderNotice("bad", t("rowMessage", entry))),
    receipt.warnings.map((entry) => renderNotice("warn", t("rowMessage", entry))),
    receipt.notes.map((text) => h("p", { class: "muted" }, text)),
  );
}

/** Renders the form, and returns a function that keeps its default shift end at the shop's time. @param {Resources} resources @param {ShopClock} clock */
function renderForm(resources, clock) {
  /** @type {HTMLInputElement} */
  const shiftEnd = h("input", { type: "datetime-local", required: true });
  const table = new BookingTable(resources, clock, () => clock.fromLocalIso(shiftEnd.value || shiftEnd.defaultValue));
  shiftEnd.addEventListener("change", () => {
    for (const row of table.filledRows) row.renderDescription();
  });
  const fileInput = h("input", { type: "file", onchange: (event) => submitFile(event.target) });
  /** @type {HTMLFormElement} */
  const form = h(
    "form",
    { class: "stack" },
    h(
      "div",
      { class: "toolbar" },
      clock.hasDates && renderLabelled(t("shiftEnd"), shiftEnd, t("shiftEndHelp")),
      renderLabelled(t("file"), fileInput),
    ),
    h("p", { class: "muted" }, t("help")),
    table.element,
    h("div", { class: "row" }, h("button", { class: "primary" }, t("book"))),
  );
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    await submitTable(table).finally(() => form.removeAttribute("aria-busy"));
  });
  form.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    form.requestSubmit();
  });
  addEventListener("beforeunload", (event) => {
    if (table.filledRows.length) event.preventDefault();
  });
  replaceContent(getElement("content"), form, result);
  table.removeRows([]);
  return (/** @type {number} */ now) => {
    if (!table.filledRows.length) shiftEnd.defaultValue = clock.toLocalIso(now);
  };
}

/** @param {import("../shared/session.js").Status} status */
async function onStatus(status) {
  if (!hasRole("floor")) return replaceContent(getElement("content"), renderNotice("warn", t("readOnly")));
  if (!updateShiftEnd) {
    const [resources, clock] = await Promise.all([getJson("/pages/terminal/places"), getJson("/api/v1/clock")]);
    updateShiftEnd = renderForm(resources, new ShopClock(clock));
  }
  updateShiftEnd(status.now);
}

/** @param {string[]} warnings */
function onWarnings(warnings) {
  patchChildren(
    getElement("warnings"),
    warnings.map((text) => renderNotice("warn", text)),
  );
}

document.title = t("title");
replaceContent(getElement("header"), h("a", { href: "/" }, t("back")), h("h1", null, t("title")));
pollStatus(onStatus, onWarnings, 5000);
