/** Locale-aware formatting of numbers and durations. */

import { locale } from "./preferences.js";
import { t } from "./text.js";

/** @type {Map<string, Intl.NumberFormat>} */
const formats = new Map();

/** Formats `value` with a cached Intl.NumberFormat, which is expensive to construct. @param {number} value @param {Intl.NumberFormatOptions} options */
function formatWithOptions(value, options) {
  const key = JSON.stringify(options);
  const format = formats.get(key) ?? new Intl.NumberFormat(locale, options);
  formats.set(key, format);
  return format.format(value);
}

/** Formats `value` with about three significant digits. @param {number} value */
export function formatNumber(value, { signed = false } = {}) {
  const maximumFractionDigits = Math.abs(value) >= 100 ? 0 : Math.abs(value) >= 10 ? 1 : 2;
  return formatWithOptions(value || 0, { maximumFractionDigits, signDisplay: signed ? "exceptZero" : "auto" });
}

/** Formats `fraction` as a percentage. @param {number} fraction */
export function formatPercent(fraction, { digits = 0, signed = false } = {}) {
  const signDisplay = signed ? "exceptZero" : "auto";
  return formatWithOptions(fraction || 0, { style: "percent", maximumFractionDigits: digits, signDisplay });
}

/** Formats `minutes` in its largest `units` units, such as "2 d 3 h". @param {number} minutes */
export function formatDuration(minutes, { units = 2 } = {}) {
  const absolute = Math.abs(minutes);
  if (absolute > 0 && absolute < 0.5) return t("underAMinute");
  const largest = absolute >= 1440 ? 0 : absolute >= 60 ? 1 : 2;
  const smallest = [1440, 60, 1][Math.min(2, largest + units - 1)];
  const rounded = Math.round(absolute / smallest) * smallest;
  const parts = /** @type {const} */ ([
    ["days", Math.floor(rounded / 1440)],
    ["hours", Math.floor(rounded / 60) % 24],
    ["minutes", rounded % 60],
  ]);
  const labels = parts.filter(([, count]) => count).map(([unit, count]) => t(unit, { count }));
  return labels.join(" ") || t("minutes", { count: 0 });
}

/** Returns "A, B and C". @param {string[]} names */
export const formatList = (names) => new Intl.ListFormat(locale).format(names);

/** Compares names in natural order, so that WO-2 sorts before WO-10. */
export const compareNames = new Intl.Collator(locale, { numeric: true }).compare;
