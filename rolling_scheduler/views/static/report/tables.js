/** Renders metrics as tables and tiles. */

import { h } from "../shared/dom.js";
import { formatCapitalized, formatText } from "./localization.js";

/** @import { Text } from "./localization.js" */
/** @typedef {Text | { main: Text, note: Text | null, stressed: boolean }} Cell */

const MAX_VALUE_COLUMNS = 5; // more columns would not fit on A4

/** @param {Cell} cell @param {(text: Text) => string} format */
function renderCell(cell, format) {
  if (typeof cell === "string" || !("main" in cell)) return format(cell);
  const main = h(cell.stressed ? "mark" : "span", null, format(cell.main));
  return [main, cell.note && h("small", { class: "muted" }, formatText(cell.note))];
}

/** Renders `rows`, split into several tables if there are more than MAX_VALUE_COLUMNS value columns. @param {{ headings: Text[], rows: Cell[][] }} block */
export function renderTable({ headings: headers, rows }) {
  const titles = headers.map(formatCapitalized);
  const count = Math.ceil((titles.length - 1) / MAX_VALUE_COLUMNS);
  const size = Math.ceil((titles.length - 1) / count);
  return Array.from({ length: count }, (_, part) => {
    const columns = [...titles.keys()].slice(1 + part * size, 1 + (part + 1) * size);
    const head = [0, ...columns].map((column) => h("th", { scope: "col" }, titles[column]));
    const body = rows.map((row) =>
      h(
        "tr",
        null,
        h("th", { scope: "row" }, renderCell(row[0], formatCapitalized)),
        columns.map((column) => h("td", { "data-heading": titles[column] }, renderCell(row[column], formatText))),
      ),
    );
    return h("table", { class: "figures wide" }, h("thead", null, h("tr", null, head)), h("tbody", null, body));
  });
}

/** @param {{ figures: [label: Text, value: Text][] }} block */
export function renderTiles({ figures: metrics }) {
  const tiles = metrics.map(([label, value]) =>
    h("div", null, h("dt", null, formatCapitalized(label)), h("dd", null, formatText(value))),
  );
  return h("dl", { class: "tiles wide" }, tiles);
}
