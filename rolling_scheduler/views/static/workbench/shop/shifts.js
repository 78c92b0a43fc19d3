/** The section on working time: shifts, holidays and overtime. */

import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { renderAddButton, renderCard, renderChip, renderEmptyState, renderNote } from "../components.js";
import { canEdit, catchToToast, submitEdits } from "../editing.js";
import { t } from "../text.js";
import { formatDayRange, formatPeriod, getClock, getDateAfter } from "../time-format.js";
import { isUpcoming } from "./periods.js";
import { openCalendarForm, openHolidayForm, openOvertimeForm } from "./shift-forms.js";
import { formatWeek, renderWeek } from "./week.js";

/** @import { Period, Shop } from "../responses.js" */

/** Renders the card of the shop's shift patterns. @param {Shop} shop */
export function renderCalendars(shop) {
  const items = shop.calendars.map((calendar) => {
    const [machines, operatorCount] = [shop.machines, shop.operators].map(
      (items) => items.filter((item) => item.calendar === calendar.id && item.status !== "retired").length,
    );
    const users = [
      machines && t("machinesCount", { count: machines }),
      operatorCount && t("peopleCount", { count: operatorCount }),
    ];
    const label = t("changeThing", { id: calendar.id });
    return h(
      "li",
      { class: "calendar", "data-key": calendar.id },
      h(
        "div",
        null,
        h("strong", null, calendar.id),
        h("div", null, formatWeek(calendar.hours)),
        h("small", { class: "muted" }, users.filter(Boolean).join(" · ") || t("unused")),
      ),
      renderWeek(calendar.hours),
      canEdit() && renderButton(t("change"), () => openCalendarForm(shop, calendar), { "aria-label": label }),
    );
  });
  const actions = canEdit() && renderAddButton(t("addCalendar"), () => openCalendarForm(shop));
  const content = items.length
    ? h("ul", { class: "list" }, items)
    : renderEmptyState(t("noCalendars"), t("noCalendarsHelp"));
  return renderCard({ title: t("calendars"), help: t("calendarsHelp"), actions }, content);
}

/** Groups the `days` from today on into ranges of consecutive dates. @param {string[]} days */
function groupConsecutiveDays(days) {
  /** @type {Period[]} */
  const ranges = [];
  for (const day of days.filter((item) => item >= getDateAfter(0)).sort()) {
    const last = ranges.at(-1);
    if (last && Date.parse(day) - Date.parse(last.to) === 86400000) last.to = day;
    else ranges.push({ from: day, to: day });
  }
  return ranges;
}

/** @param {Shop} shop */
function renderHolidays(shop) {
  /** @param {string[]} days @param {string} [calendar] */
  const renderChips = (days, calendar) =>
    groupConsecutiveDays(days).map((range) => {
      const text = [formatDayRange(getClock().fromLocalIso(range.from), getClock().fromLocalIso(range.to)), calendar]
        .filter(Boolean)
        .join(" · ");
      return renderChip(
        text,
        canEdit() &&
          (() => catchToToast(submitEdits({ type: "holiday", ...range, calendar, remove: true }, t("removed")))),
      );
    });
  const calendarChips = shop.calendars.flatMap(({ id, closed }) =>
    renderChips(
      closed.filter((day) => !shop.holidays.includes(day)),
      id,
    ),
  );
  const items = [...renderChips(shop.holidays), ...calendarChips];
  const actions = canEdit() && renderAddButton(t("addHoliday"), () => openHolidayForm(shop));
  return renderCard(
    { title: t("holidays"), actions },
    items.length ? h("div", { class: "row" }, items) : renderNote(t("noHolidays")),
  );
}

/** @param {Shop} shop */
function renderOvertime(shop) {
  const resources = [...shop.machines, ...shop.operators].filter(({ status }) => status !== "retired");
  const periods = [...shop.calendars, ...resources].flatMap(({ overtime }) => overtime).filter(isUpcoming);
  const distinct = new Map(periods.map((period) => [`${period.from} ${period.to}`, period]));
  const chips = [...distinct].sort().map(([, period]) => {
    /** @param {{ id: string, status?: string, overtime: (typeof period)[] }[]} owners */
    const getIds = (owners) =>
      owners
        .filter(({ status }) => status !== "retired")
        .filter(({ overtime }) => overtime.some(({ from, to }) => from === period.from && to === period.to))
        .map(({ id }) => id);
    const [calendars, machines, operators] = [shop.calendars, shop.machines, shop.operators].map(getIds);
    const removal = { type: "overtime", ...period, remove: true };
    const edits = [
      ...calendars.map((calendar) => ({ ...removal, calendar })),
      ...(machines.length || operators.length ? [{ ...removal, machines, operators }] : []),
    ];
    const calendarSuffix =
      calendars.length < shop.calendars.length ? ` · ${[...calendars, ...machines, ...operators].join(", ")}` : "";
    return renderChip(
      formatPeriod(period) + calendarSuffix,
      canEdit() && (() => catchToToast(submitEdits(edits, t("removed")))),
    );
  });
  const actions = canEdit() && renderAddButton(t("addOvertime"), () => openOvertimeForm(shop));
  return renderCard(
    { title: t("overtime"), actions },
    chips.length ? h("div", { class: "row" }, chips) : renderNote(t("noOvertime")),
  );
}

/** Renders the section. @param {Shop} shop */
export function renderShifts(shop) {
  return [
    renderCalendars(shop),
    !shop.empty && renderHolidays(shop),
    shop.calendars.length > 0 && renderOvertime(shop),
  ];
}
