/** Parses the times of day that are typed into the table. */

import { DAY_MINUTES } from "../shared/clock.js";

/** @import { ShopClock } from "../shared/clock.js" */

const OVERRUN_MINUTES = 120; // a time up to this long after the shift's end is on the same day

/** Returns the minute of the day for "6:30", "6.30", "630", "6" or "2:30 pm", or NaN. @param {string} text */
export function parseTimeOfDay(text) {
  const match = /^(\d\d??)(?:[:.,]?(\d\d))?\s*(?:([ap])m?)?$/i.exec(text.trim());
  if (!match) return Number.NaN;
  const [, hourText, minuteText = "0", period] = match;
  const hour = period ? (Number(hourText) % 12) + (period.toLowerCase() === "p" ? 12 : 0) : Number(hourText);
  const minuteOfDay = 60 * hour + Number(minuteText);
  return Number(minuteText) < 60 && minuteOfDay <= DAY_MINUTES ? minuteOfDay % DAY_MINUTES : Number.NaN;
}

/**
 * Returns the shop minutes of a row's `start` and `end`, or null for an empty one. The end is the latest such time of
 * day by `shiftEnd`, and the start the latest by the end.
 * @param {ShopClock} clock @param {number} shiftEnd @param {string} start @param {string} end
 */
export function resolveInterval(clock, shiftEnd, start, end) {
  /** @param {string} text @param {number} latest */
  const resolve = (text, latest) => {
    const minuteOfDay = parseTimeOfDay(text);
    if (Number.isNaN(minuteOfDay)) return null;
    const days = Math.floor((Math.round(clock.toWallMinutes(latest)) - minuteOfDay) / DAY_MINUTES);
    return clock.fromWallMinutes(days * DAY_MINUTES + minuteOfDay);
  };
  const endMinute = resolve(end, shiftEnd + OVERRUN_MINUTES);
  return [resolve(start, endMinute ?? shiftEnd + OVERRUN_MINUTES), endMinute];
}
