/** Renders one value and its interval per row. Rows are HTML rather than SVG, so that long names wrap. */

import { h } from "../shared/dom.js";
import { formatCapitalized, formatText, formatValue } from "./localization.js";
import { createScale } from "./scale.js";

/** @import { Text, Unit } from "./localization.js" */
/** @typedef {[value: number, low: number | null, high: number | null]} Range */

/** @param {{ title: Text, unit: Unit, signed: boolean, rows: [name: Text, value: Range | Text][] }} block */
export function renderIntervals({ title, unit, signed, rows }) {
  const { normalize } = createScale([0, ...rows.flatMap(([, value]) => (Array.isArray(value) ? value : []))], unit);
  /** @param {string} kind @param {number} start @param {number} end */
  const renderInterval = (kind, start, end) => {
    const from = normalize(Math.min(start, end));
    const to = normalize(Math.max(start, end));
    return h("i", { class: kind, style: { left: `${from * 100}%`, width: `${(to - from) * 100}%` } });
  };
  /** @param {Range} range */
  const renderMarks = ([value, low, high]) => [
    renderInterval("bar", 0, value),
    low !== null && high !== null && renderInterval("range", low, high),
  ];
  const rendered = rows.map(([name, value]) =>
    h(
      "li",
      null,
      h("span", null, formatCapitalized(name)),
      h("span", { class: "track" }, Array.isArray(value) && renderMarks(value), renderInterval("zero", 0, 0)),
      h("span", { class: "number" }, Array.isArray(value) ? formatValue(value[0], unit, signed) : formatText(value)),
    ),
  );
  return h("figure", null, h("figcaption", null, formatCapitalized(title)), h("ul", { class: "intervals" }, rendered));
}
