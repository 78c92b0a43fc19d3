/** Formats and parses times in the shop's time zone. */

import { ShopClock } from "../shared/clock.js";
import { queryLive } from "./queries.js";
import { state } from "./state.js";
import { t } from "./text.js";

const HALF_YEAR = 182 * 1440;
let current = { key: "", clock: ShopClock.createUnixClock("UTC") };

/** Returns the shop's clock. It changes when the time zone is corrected. */
export function getClock() {
  const response = queryLive("clock");
  const key = `${response?.start} ${response?.timezone}`;
  if (response && key !== current.key) current = { key, clock: new ShopClock(response) };
  return current.clock;
}

/** Formats the day of `minute`, with the year if it is over half a year from now. @param {number} minute */
export const formatDay = (minute) =>
  Math.abs(minute - state.now) > HALF_YEAR ? getClock().formatDate(minute) : getClock().formatDay(minute);

/** Formats `minute` as a day and time, or returns "" for null. @param {number | null | undefined} minute */
export const formatDateTime = (minute) =>
  minute == null ? "" : `${formatDay(minute)} ${getClock().formatTime(minute)}`;

/** Formats a due date. Midnight is displayed as the previous day, without a time. @param {number | null} minute */
export function formatDueDate(minute) {
  return minute !== null && getClock().toLocalIso(minute).endsWith("T00:00")
    ? formatDay(minute - 1)
    : formatDateTime(minute);
}

/** Formats a local ISO date or date-time. @param {string} text */
export const formatLocalTime = (text) =>
  (text.includes("T") ? formatDateTime : formatDay)(getClock().fromLocalIso(text));

/** Formats an interval, omitting the times of whole days and a repeated date. @param {import("./responses.js").Period} period */
export function formatPeriod({ from, to }) {
  const first = getClock().fromLocalIso(from);
  const last = getClock().fromLocalIso(to);
  if (from.endsWith("T00:00") && to.endsWith("T00:00")) return formatDayRange(first, last - 1);
  return t("fromTo", {
    from: formatDateTime(first),
    to: from.slice(0, 10) === to.slice(0, 10) ? getClock().formatTime(last) : formatDateTime(last),
  });
}

/** Formats the range of days from `first` to `last`. @param {number} first @param {number} last */
export function formatDayRange(first, last) {
  return formatDay(first) === formatDay(last)
    ? formatDay(first)
    : t("fromTo", { from: formatDay(first), to: formatDay(last) });
}

/** Returns the ISO date `days` days from today. */
export const getDateAfter = (days = 0) => getClock().toLocalIso(getClock().getMidnight(state.now, days)).slice(0, 10);

/** Splits a due date into the values of a date and a time input. The end of a day has an empty time. @param {number | null} minute */
export function splitDueDate(minute) {
  if (minute === null) return { date: "", time: "" };
  const [date, time] = getClock().toLocalIso(minute).split("T");
  return time === "00:00"
    ? {
        date: getClock()
          .toLocalIso(minute - 1)
          .slice(0, 10),
        time: "",
      }
    : { date, time };
}

/** Returns the `due` value of an edit from the fields `date` and `time`. @param {FormData} formData */
export function parseDueDate(formData) {
  return formData.get("date") ? [formData.get("date"), formData.get("time")].filter(Boolean).join("T") : null;
}
