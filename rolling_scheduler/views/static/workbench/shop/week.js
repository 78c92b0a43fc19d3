/** Formats, renders and edits a weekly shift pattern. */

import { h } from "../../shared/dom.js";
import { renderButton, renderCheckbox, renderField } from "../../shared/fields.js";
import { locale } from "../../shared/preferences.js";
import { renderIconButton } from "../components.js";
import { t } from "../text.js";

/** @typedef {Record<string, string[]>} Week Each weekday's shifts, such as "06:00-14:00". */

export const WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
export const WORKDAYS = WEEKDAYS.slice(0, 5);
const weekdayFormat = new Intl.DateTimeFormat(locale, { weekday: "short", timeZone: "UTC" });
const timeFormat = new Intl.DateTimeFormat(locale, { timeStyle: "short", timeZone: "UTC" });

/** 1 January 2024 was a Monday. @param {string} day */
const formatWeekday = (day) => weekdayFormat.format(Date.UTC(2024, 0, 1 + WEEKDAYS.indexOf(day)));

/** Returns the start and end of `shift` in minutes from midnight. An overnight shift ends after 1440. @param {string} shift */
function parseShift(shift) {
  const [from, to] = shift.split("-").map((time) => Number(time.slice(0, 2)) * 60 + Number(time.slice(3, 5)));
  return [from, to > from ? to : to + 1440];
}

/** @param {string} shift */
const formatShift = (shift) =>
  parseShift(shift)
    .map((minute) => timeFormat.format(minute * 60000))
    .join("–");

/** Returns each distinct shift with its weekdays. @param {Week} week @returns {[string, string[]][]} */
function groupByShift(week) {
  const shifts = [...new Set(Object.values(week).flat())].sort();
  return shifts.map((shift) => [shift, WEEKDAYS.filter((day) => week[day]?.includes(shift))]);
}

/** Returns "Mon–Fri 06:00–14:00". @param {Week} week */
export function formatWeek(week) {
  const labels = groupByShift(week).map(([shift, days]) => {
    const isRange = days.length > 2 && WEEKDAYS.join().includes(days.join());
    return `${isRange ? `${formatWeekday(days[0])}–${formatWeekday(days[days.length - 1])}` : days.map(formatWeekday).join(", ")} ${formatShift(shift)}`;
  });
  return labels.join("; ") || t("noHours");
}

/** Renders a bar per weekday that shows its working hours. @param {Week} week */
export function renderWeek(week) {
  const days = WEEKDAYS.map((day, index) => {
    const overnight = (week[WEEKDAYS[(index + 6) % 7]] ?? []).map((shift) => [0, parseShift(shift)[1] - 1440]);
    const bars = [...overnight, ...(week[day] ?? []).map(parseShift)]
      .filter(([, to]) => to > 0)
      .map(([from, to]) =>
        h("i", { style: { left: `${from / 14.4}%`, width: `${(Math.min(1440, to) - from) / 14.4}%` } }),
      );
    return h("div", null, h("small", null, formatWeekday(day)), h("span", null, bars));
  });
  return h("div", { class: "week", "aria-hidden": "true" }, days);
}

/** Returns the fields of one shift. @param {string} shift @param {string[]} days */
export function renderShiftFields(shift, days) {
  const [from, to] = shift.replace("24:00", "00:00").split("-");
  return h(
    "div",
    { class: "shift" },
    renderField(t("from"), "from", { type: "time", required: true, value: from }),
    renderField(t("to"), "to", { type: "time", required: true, value: to }),
    h(
      "fieldset",
      { class: "row", "aria-label": t("days") },
      WEEKDAYS.map((day) => renderCheckbox(formatWeekday(day), day, { checked: days.includes(day) })),
    ),
  );
}

/** Renders an editable list of the shifts in `week`. @param {Week} week */
export function renderWeekFields(week) {
  const rows = h("div", { class: "stack" });
  /** @param {string} shift @param {string[]} days */
  const addRow = (shift, days) => {
    const row = renderShiftFields(shift, days);
    row.append(renderIconButton("close", t("removeShift"), () => row.remove()));
    rows.append(row);
  };
  for (const [shift, days] of groupByShift(week)) addRow(shift, days);
  return h(
    "div",
    { class: "stack" },
    rows,
    h(
      "div",
      null,
      renderButton(t("addShift"), () => addRow("14:00-22:00", WORKDAYS), { class: "link" }),
    ),
  );
}

/** Parses the shift fields inside `element`. @param {Element} element @returns {Week} */
export function parseWeek(element) {
  const shifts = [...element.querySelectorAll(".shift")].map((row) => {
    const [from, to, ...days] = row.querySelectorAll("input");
    return { hours: `${from.value}-${to.value}`, days: days.filter((day) => day.checked).map((day) => day.name) };
  });
  return Object.fromEntries(
    WEEKDAYS.map((day) => [day, shifts.filter(({ days }) => days.includes(day)).map(({ hours }) => hours)]),
  );
}
