/** Localizes the text keys and values from views/reports.py. */

import { formatDuration, formatNumber, formatPercent } from "../shared/format.js";
import { t } from "./text.js";

/** @typedef {"number" | "share" | "hours" | "duration"} Unit */
/** @typedef {{ key: Parameters<typeof t>[0], values: { [name: string]: Text | number } }} Entry */
/** @typedef {string | Entry | { parts: Text[] } | { figure: number | null, unit: Unit, signed: boolean }} Text */

/** @param {number | null} value @param {Unit} unit */
export function formatValue(value, unit, signed = false) {
  if (value === null) return "–";
  if (unit === "share") return formatPercent(Math.round(value * 1000) / 1000, { digits: 1, signed });
  return unit === "duration" ? formatDuration(value) : formatNumber(unit === "hours" ? value / 60 : value, { signed });
}

/** @param {Text} text @returns {string} */
export function formatText(text) {
  if (typeof text === "string") return text;
  if ("figure" in text) return formatValue(text.figure, text.unit, text.signed);
  if ("parts" in text) return text.parts.map(formatText).join(", ");
  const values = Object.entries(text.values).map(([name, value]) => [
    name,
    typeof value === "number" ? value : formatText(value),
  ]);
  return t(text.key, Object.fromEntries(values));
}

/** Formats `text` with an initial capital, unless it begins with a user-supplied name. @param {Text} text */
export function formatCapitalized(text) {
  const formatted = formatText(text);
  return beginsWithName(text) ? formatted : formatted.charAt(0).toUpperCase() + formatted.slice(1);
}

/** @param {Text} text @returns {boolean} */
function beginsWithName(text) {
  if (typeof text === "string" || "figure" in text) return true;
  if ("parts" in text) return beginsWithName(text.parts[0] ?? "");
  const placeholders = Object.fromEntries(
    Object.entries(text.values).map(([name, value]) => [name, typeof value === "number" ? value : `{${name}}`]),
  );
  const first = text.values[/^\{(\w+)\}/.exec(t(text.key, placeholders))?.[1] ?? ""];
  return typeof first === "string" || (typeof first === "object" && beginsWithName(first));
}
