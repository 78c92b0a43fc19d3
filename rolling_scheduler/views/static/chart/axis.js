/** Paints the time axis: days above hours, or months above days. */

import { DAY_MINUTES } from "../shared/clock.js";
import { formatNumber } from "../shared/format.js";
import { locale } from "../shared/preferences.js";
import { measureText } from "./canvas.js";
import { t } from "./text.js";

/** @import { ShopClock } from "../shared/clock.js" */
/** @import { Scene } from "./painting.js" */
/** @import { Viewport } from "./viewport.js" */
/** @typedef {{ minute: number, text: string }} Tick */

export const AXIS_HEIGHT = 42;
const DATE_TICK_INTERVALS = [
  1,
  5,
  15,
  30,
  60,
  120,
  180,
  360,
  720,
  DAY_MINUTES,
  7 * DAY_MINUTES,
  14 * DAY_MINUTES,
  28 * DAY_MINUTES,
  91 * DAY_MINUTES,
  364 * DAY_MINUTES,
];
const MINUTE_TICK_INTERVALS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1e3, 2e3, 5e3, 1e4, 2e4, 5e4, 1e5, 5e5];
const FIRST_MONDAY = 4 * DAY_MINUTES; // 1970-01-05, in minutes since the epoch
const MIN_TICK_GAP = 62; // pixels between ticks

// These format wall-clock times, so their time zone is UTC.
const monthFormat = new Intl.DateTimeFormat(locale, { timeZone: "UTC", month: "long", year: "numeric" });
const weekdayFormat = new Intl.DateTimeFormat(locale, { timeZone: "UTC", weekday: "short" });
const dateFormat = new Intl.DateTimeFormat(locale, { timeZone: "UTC", day: "numeric", month: "short" });

/** Returns the multiples of `step` in wall-clock minutes, starting at or before `view.from`. @param {ShopClock} clock @param {Viewport} view @param {number} step */
function getWallTimes(clock, view, step) {
  const first = Math.floor((clock.toWallMinutes(view.from) - FIRST_MONDAY) / step) * step + FIRST_MONDAY;
  return Array.from({ length: Math.ceil((view.span + 60) / step) + 1 }, (_, index) => first + index * step);
}

/** Returns the ticks of the upper and the lower row. @param {ShopClock} clock @param {Viewport} view @returns {{ upper: Tick[], lower: Tick[] }} */
export function computeTicks(clock, view) {
  const steps = clock.hasDates ? DATE_TICK_INTERVALS : MINUTE_TICK_INTERVALS;
  const step = steps.find((minutes) => (minutes / view.span) * view.width >= MIN_TICK_GAP) ?? steps[steps.length - 1];
  if (!clock.hasDates) {
    const first = Math.floor(view.from / step);
    const minutes = Array.from({ length: Math.ceil(view.span / step) + 1 }, (_, index) => (first + index) * step);
    const upper = [{ minute: view.from - view.span, text: t("minutes") }];
    return { upper, lower: minutes.map((minute) => ({ minute, text: formatNumber(minute) })) };
  }
  /** @param {number[]} walls @param {(minute: number, wall: Date) => string} format */
  const createTicks = (walls, format) =>
    walls.map((wall) => ({
      minute: clock.fromWallMinutes(wall),
      text: format(clock.fromWallMinutes(wall), new Date(wall * 60000)),
    }));
  const lowerTimes = getWallTimes(clock, view, step);
  const days = getWallTimes(clock, view, DAY_MINUTES);
  if (step < DAY_MINUTES)
    return {
      upper: createTicks(days, (minute) => clock.formatDay(minute)),
      lower: createTicks(lowerTimes, (minute) => clock.formatTime(minute)),
    };
  const monthStarts = days.filter((wall, index) => index === 0 || new Date(wall * 60000).getUTCDate() === 1);
  return {
    upper: createTicks(monthStarts, (_, wall) => monthFormat.format(wall)),
    lower: createTicks(lowerTimes, (_, wall) =>
      step > DAY_MINUTES ? dateFormat.format(wall) : `${weekdayFormat.format(wall)} ${wall.getUTCDate()}`,
    ),
  };
}

/** Paints both tick rows, plus markers for the current time and the selected job's due date. @param {CanvasRenderingContext2D} context @param {Scene} scene */
export function paintAxis(context, { view, palette, ticks, plan, selected }) {
  context.font = `600 12px ${palette.font}`;
  ticks.upper.forEach(({ minute, text }, index) => {
    const next = ticks.upper[index + 1];
    const maxLeft = (next ? view.toX(next.minute) : Infinity) - measureText(context, text, "axis") - 12;
    context.fillStyle = palette.text;
    if (maxLeft >= view.toX(minute)) context.fillText(text, Math.min(maxLeft, Math.max(0, view.toX(minute))) + 6, 12);
    context.fillStyle = palette["line-strong"];
    context.fillRect(Math.round(view.toX(minute)), 4, 1, AXIS_HEIGHT);
  });
  context.font = `11px ${palette.font}`;
  const markers = /** @type {const} */ ([
    [selected?.job.due, t("dueFlag"), palette.bad],
    [plan.now, t("now"), palette.accent],
  ]).flatMap(([minute, text, color]) =>
    minute == null ? [] : { x: view.toX(minute), halfWidth: measureText(context, text, "tick") / 2 + 7, text, color },
  );
  context.fillStyle = palette["text-muted"];
  for (const { minute, text } of ticks.lower) {
    const left = view.toX(minute) + 6;
    const isCovered = markers.some(
      ({ x, halfWidth }) => left < x + halfWidth && left + measureText(context, text, "tick") > x - halfWidth,
    );
    if (left > 0 && !isCovered) context.fillText(text, left, 32);
  }
  for (const { x, halfWidth, text, color } of markers) {
    context.fillStyle = color;
    context.beginPath();
    context.roundRect(x - halfWidth, 23, 2 * halfWidth, 17, 8);
    context.fill();
    context.fillStyle = palette["on-accent"];
    context.fillText(text, x - halfWidth + 7, 32);
  }
}
