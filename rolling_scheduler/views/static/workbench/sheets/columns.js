/** Renders a sheet's first rows, with a field selector above each column. */

import { h } from "../../shared/dom.js";
import { compareNames } from "../../shared/format.js";
import { renderNote, renderScroller } from "../components.js";
import { findText as findSharedText, t } from "../text.js";
import { findSheetText } from "./text.js";

/** @import { SheetPreview } from "./responses.js" */

const PREVIEW_ROW_COUNT = 5;

/** @param {string} key */
const findText = (key) => findSheetText(key) ?? findSharedText(key);

/** Returns the label of a sheet `field`. That of a duration, such as "setup_hhmm", is built from its kind and unit. @param {string} field */
function formatFieldName(field) {
  const [, prefix, unit, suffix] =
    /^(.*?)(minutes|hours|seconds|days|mmss|hhmm)(?:_(per_piece|per_cycle))?$/.exec(field) ?? [];
  const kind = findText(`duration_${prefix}${suffix ?? (prefix ? "time" : "total")}`);
  const composed = kind && `${kind} (${findText(`unit_${unit}`)})`;
  return findText(`meaning_${field}`) ?? composed ?? field.replaceAll("_", " ");
}

/** @param {SheetPreview} preview @param {string} header @param {string} key @param {string | null} fieldName */
function renderColumnSelect({ common, fields }, header, key, fieldName) {
  /** @param {string} value */
  const renderOption = (value) => h("option", { value, selected: value === fieldName }, formatFieldName(value));
  return h(
    "select",
    { "data-column": key, "aria-label": t("meaningOf", { heading: header }), class: !fieldName && "unknown" },
    !fieldName && h("option", { value: "", selected: true, disabled: true, "data-key": "none" }, t("chooseMeaning")),
    h("optgroup", { label: t("usualColumns") }, common.map(renderOption)),
    h(
      "optgroup",
      { label: t("otherColumns") },
      [...new Set([...fields, fieldName ?? "ignore"])]
        .filter((name) => !common.includes(name))
        .sort((left, right) => compareNames(formatFieldName(left), formatFieldName(right)))
        .map(renderOption),
    ),
  );
}

/** Renders a table for each sheet of a file. @param {SheetPreview} preview @param {Map<string, string>} columnMapping The user's mapping from key to field. */
export function renderColumns(preview, columnMapping) {
  const tables = preview.sheets.map(({ name, role, total_rows, columns, rows }) => {
    const visible = columns.map((column, index) => ({ ...column, index })).filter(({ heading: header }) => header);
    const head = visible.map(({ heading: header, key, field }) =>
      h(
        "th",
        { scope: "col", "data-key": header },
        h("div", null, header),
        renderColumnSelect(preview, header, key, columnMapping.get(key) ?? field),
      ),
    );
    const body = rows.slice(0, PREVIEW_ROW_COUNT).map((row) =>
      h(
        "tr",
        null,
        visible.map(({ index }) => h("td", null, row[index])),
      ),
    );
    const title = [name, t("rowsCount", { count: total_rows }), findSheetText(`role_${role ?? "none"}`)]
      .filter(Boolean)
      .join(" · ");
    const tableElement = h(
      "table",
      { class: "sheet-rows" },
      h("thead", null, h("tr", null, head)),
      h("tbody", null, body),
    );
    return h("div", { "data-key": title }, h("h3", null, title), renderScroller(title, tableElement));
  });
  return [renderNote(t("columnsHelp")), tables];
}
