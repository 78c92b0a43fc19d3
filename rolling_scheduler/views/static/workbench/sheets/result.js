/** Renders the result of a dry run, and assigns a calendar to imported machines. */

import { getJson, sendRequest } from "../../shared/api.js";
import { h } from "../../shared/dom.js";
import { renderCheckbox, renderSelectField } from "../../shared/fields.js";
import { formatNumber } from "../../shared/format.js";
import { renderNote, renderScroller } from "../components.js";
import { queryLive } from "../queries.js";
import { t } from "../text.js";
import { findSheetText, sheetText } from "./text.js";

/** @import { Shop } from "../responses.js" */
/** @import { ImportResult } from "./responses.js" */

const MAX_NAME_COUNT = 6;
const MAX_EXPANDED_COUNT = 12;
const MAX_CHANGE_COUNT = 1000;

/** @param {string[]} names */
const formatNames = (names) => names.slice(0, MAX_NAME_COUNT).join(", ") + (names.length > MAX_NAME_COUNT ? ", …" : "");

/** Renders a row for each change to a known order or to the shop. @param {ImportResult} receipt */
function renderChanges({ updated, cancelled, finished, shop_changes: shopChanges }) {
  const rows = [
    ...cancelled.map((id) => [sheetText("kind_job"), id, sheetText("cancelled")]),
    ...finished.map((id) => [sheetText("kind_job"), id, sheetText("finished")]),
    ...updated.map(({ id, changes }) => [sheetText("kind_job"), id, changes.join(", ")]),
    ...shopChanges.map(({ kind, id, action, field, before, after }) => [
      findSheetText(`kind_${kind}`) ?? kind,
      id,
      action === "changed"
        ? `${field}: ${before ?? "–"} → ${after ?? "–"}`
        : [sheetText(action), after ?? before].filter(Boolean).join(": "),
    ]),
  ];
  if (!rows.length) return false;
  const headers = [sheetText("columnKind"), sheetText("columnName"), sheetText("columnChange")];
  const table = h(
    "table",
    null,
    h(
      "thead",
      null,
      h(
        "tr",
        null,
        headers.map((header) => h("th", { scope: "col" }, header)),
      ),
    ),
    h(
      "tbody",
      null,
      rows.slice(0, MAX_CHANGE_COUNT).map((row) =>
        h(
          "tr",
          null,
          row.map((text) => h("td", null, text)),
        ),
      ),
    ),
  );
  return h(
    "details",
    { open: rows.length <= MAX_EXPANDED_COUNT, "data-key": "changes" },
    h("summary", null, sheetText("changeCount", { count: rows.length })),
    renderScroller(sheetText("columnChange"), table),
    rows.length > MAX_CHANGE_COUNT && renderNote(sheetText("moreChanges", { count: rows.length - MAX_CHANGE_COUNT })),
  );
}

/** Renders a checkbox for each list that lacks rows. @param {ImportResult["missing"]} missing @param {Set<string>} listsToClose */
const renderMissing = (missing, listsToClose) =>
  Object.entries(missing).map(([list, names]) =>
    renderCheckbox(`${findSheetText(`close_${list}`)}: ${formatNames(names)}`, `close-${list}`, {
      checked: listsToClose.has(list),
      "data-list": list,
    }),
  );

/** Renders the `receipt` of a dry run. @param {ImportResult} receipt @param {Set<string>} listsToClose */
export function renderImportResult(receipt, listsToClose) {
  const { added, updated, unchanged, cancelled, absent, missing, machines, warnings, notes } = receipt;
  const shop = queryLive("shop");
  const counts = /** @type {const} */ ([
    ["importNew", added],
    ["importChanged", updated],
    ["importUnchanged", unchanged],
  ]);
  const newMachines = machines.filter((name) => !shop?.machines.some(({ id }) => id === name));
  const calendars = shop?.calendars.map(({ id }) => id) ?? [];
  const offersShifts = newMachines.length > 0 && calendars.length > 0;
  return [
    h("h3", null, t("importWouldDo")),
    h(
      "div",
      { class: "figures" },
      counts.map(([key, list]) => h("span", null, h("b", null, formatNumber(list.length)), t(key))),
      cancelled.length > 0 && h("span", null, h("b", null, formatNumber(cancelled.length)), sheetText("cancelled")),
    ),
    updated.length > 0 && h("p", null, t("importChangedNames", { names: formatNames(updated.map(({ id }) => id)) })),
    absent.length > 0 && h("p", null, t("importAbsent", { count: absent.length, names: formatNames(absent) })),
    renderChanges(receipt),
    renderMissing(missing, listsToClose),
    newMachines.length > 0 &&
      h("p", null, t("importMachines", { count: newMachines.length, names: formatNames(newMachines) })),
    offersShifts && renderSelectField(t("newMachinesShifts"), "calendar", [...calendars, ["", t("roundTheClock")]]),
    warnings.length > 0 && h("p", { class: "notice warn" }, warnings.slice(0, MAX_NAME_COUNT).join("\n")),
    warnings.length > MAX_NAME_COUNT &&
      h(
        "details",
        { "data-key": "warnings" },
        h("summary", null, sheetText("moreWarnings", { count: warnings.length - MAX_NAME_COUNT })),
        h("p", { class: "notice warn" }, warnings.slice(MAX_NAME_COUNT).join("\n")),
      ),
    h("details", null, h("summary", null, t("howItWasRead")), h("p", { class: "notice" }, notes.join("\n"))),
  ];
}

/** Assigns `calendar` to the machines in `result` that have none and are not suppliers. @param {ImportResult} result @param {string} calendar */
export async function assignCalendar(result, calendar) {
  if (!calendar) return;
  /** @type {Shop} */
  const { machines } = await getJson("/api/v1/shop");
  const edits = machines
    .filter(({ id, calendar, outside }) => result.machines.includes(id) && calendar === null && !outside)
    .map(({ id }) => ({ type: "machine", id, calendar }));
  if (edits.length) await sendRequest("POST", "/api/v1/edits", edits);
}
