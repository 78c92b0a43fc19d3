/** A linear scale whose domain and ticks are round numbers in the display unit. */

/** @import { Unit } from "./localization.js" */

/**
 * Returns the `ticks` that cover `values`, and `normalize`, which maps the domain to [0, 1].
 * @param {(number | null | undefined)[]} values @param {Unit} unit
 */
export function createScale(values, unit, { maxTickCount = 6, isInteger = false } = {}) {
  const factor = unit === "hours" ? 60 : 1;
  const definedValues = values.flatMap((value) => (value == null ? [] : [value / factor]));
  const minimum = definedValues.reduce((left, right) => Math.min(left, right), definedValues[0] ?? 0);
  const maximum = definedValues.reduce((left, right) => Math.max(left, right), minimum);
  const width = maximum - minimum > 1e-9 ? maximum - minimum : unit === "share" ? 0.01 : 1;
  const power = 10 ** Math.floor(Math.log10(width / maxTickCount));
  const roundStep = power * ([1, 2, 5].find((multiplier) => width / (multiplier * power) <= maxTickCount + 1e-6) ?? 10);
  const step = isInteger ? Math.max(1, roundStep) : roundStep;
  const first = Math.floor(minimum / step + 1e-9);
  const last = Math.ceil((minimum + width) / step - 1e-9);
  return {
    ticks: Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step * factor),
    normalize: (/** @type {number} */ value) => (value / factor / step - first) / (last - first),
  };
}
