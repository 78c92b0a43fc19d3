/** The forms for shifts, holidays and overtime. */

import { RequestError } from "../../shared/api.js";
import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { getText, renderCheckbox, renderField, renderSelectField } from "../../shared/fields.js";
import { renderNote } from "../components.js";
import { getSaveLabel, submitEdits } from "../editing.js";
import { t } from "../text.js";
import { getDateAfter } from "../time-format.js";
import { assertUpcoming, getEndDay } from "./periods.js";
import { createRenameAndRemoveActions } from "./renaming.js";
import { getUniqueName } from "./resources.js";
import { parseWeek, renderShiftFields, renderWeekFields, WORKDAYS } from "./week.js";

/** @import { Calendar, Shop } from "../responses.js" */

const DEFAULT_WEEK = Object.fromEntries(WORKDAYS.map((day) => [day, ["06:00-14:00"]]));

/** Opens the form that edits `calendar`, or adds one if it is undefined. @param {Shop} shop @param {Calendar} [calendar] */
export function openCalendarForm(shop, calendar) {
  const week = renderWeekFields(calendar?.hours ?? DEFAULT_WEEK);
  const alwaysOpen = shop.machines.filter(
    (item) => item.calendar === null && !item.outside && item.status !== "retired",
  );
  const isFirst = !shop.calendars.length;
  const content = [
    !calendar && renderField(t("name"), "id", { required: true, value: isFirst && t("dayShift") }),
    week,
    renderNote(t("nightShiftHelp")),
    !calendar &&
      alwaysOpen.length > 0 &&
      renderCheckbox(t("useForAlwaysOpen", { count: alwaysOpen.length }), "all", { checked: isFirst }),
  ];
  /** @param {FormData} formData */
  const run = (formData) => {
    const id = calendar?.id ?? getUniqueName(formData, shop.calendars);
    const machineEdits = formData.has("all")
      ? alwaysOpen.map((machine) => ({ type: "machine", id: machine.id, calendar: id }))
      : [];
    return submitEdits([{ type: "shifts", calendar: id, hours: parseWeek(week) }, ...machineEdits], t("saved", { id }));
  };
  const title = calendar ? t("changeThing", { id: calendar.id }) : t("addCalendar");
  const otherActions = calendar ? createRenameAndRemoveActions("calendar", calendar.id, shop.calendars) : [];
  openForm(title, content, [{ text: getSaveLabel(), run }, ...otherActions], { wide: true });
}

/** Renders a checkbox per calendar. The fieldset is hidden if there is only one. @param {Shop} shop */
function renderCalendarCheckboxes({ calendars }) {
  const checkboxes = calendars.map(({ id }) => renderCheckbox(id, "calendar", { value: id, checked: true }));
  const help = h("small", { class: "muted" }, t("calendarBoxesHelp"));
  return h(
    "fieldset",
    { hidden: calendars.length === 1 },
    h("legend", null, t("appliesTo")),
    h("div", { class: "row" }, checkboxes),
    help,
  );
}

/** @param {FormData} formData */
function parseCalendars(formData) {
  if (!formData.has("calendar")) throw new RequestError(t("chooseACalendar"));
  return formData.getAll("calendar").map(String);
}

/** Opens the form that adds a weekly shift to the checked calendars. @param {Shop} shop */
export function openExtraShiftForm(shop) {
  const shift = h("div", null, renderShiftFields("14:00-22:00", WORKDAYS));
  /** @param {FormData} formData */
  const run = (formData) => {
    const extra = parseWeek(shift);
    const edits = shop.calendars
      .filter(({ id }) => parseCalendars(formData).includes(id))
      .map(({ id, hours }) => ({
        type: "shifts",
        calendar: id,
        hours: Object.fromEntries(
          Object.entries(extra).map(([day, added]) => [day, [...new Set([...hours[day], ...added])]]),
        ),
      }));
    return submitEdits(edits, t("shiftAdded"));
  };
  openForm(t("addShift"), [shift, renderCalendarCheckboxes(shop)], [{ text: getSaveLabel(), run }], { wide: true });
}

/** Opens the form that adds a holiday to the shop or to one calendar. @param {Shop} shop */
export function openHolidayForm(shop) {
  const content = [
    h(
      "div",
      { class: "fields" },
      renderField(t("firstDay"), "from", { type: "date", required: true }),
      renderField(t("lastDayOptional"), "to", { type: "date" }),
    ),
    shop.calendars.length > 1 &&
      renderSelectField(t("appliesTo"), "calendar", [["", t("wholeShop")], ...shop.calendars.map(({ id }) => id)]),
  ];
  /** @param {FormData} formData */
  const run = (formData) => {
    const [from, to, calendar] = ["from", "to", "calendar"].map((name) => formData.get(name) || undefined);
    assertUpcoming(String(to ?? from));
    return submitEdits({ type: "holiday", from, to, calendar }, t("holidayAdded"));
  };
  openForm(t("addHoliday"), content, [{ text: getSaveLabel(), run }]);
}

/** Opens the overtime form. The date defaults to the next Saturday. @param {Shop} shop */
export function openOvertimeForm(shop) {
  const saturday = getDateAfter(6 - new Date(getDateAfter(0)).getUTCDay());
  const fields = [
    renderField(t("day"), "day", { type: "date", required: true, value: saturday }),
    renderField(t("from"), "from", { type: "time", required: true, value: "06:00" }),
    renderField(t("to"), "to", { type: "time", required: true, value: "14:00" }),
  ];
  /** @param {FormData} formData */
  const run = (formData) => {
    const [day, from, to] = ["day", "from", "to"].map((name) => getText(formData, name));
    const period = { type: "overtime", from: `${day}T${from}`, to: `${getEndDay(day, from, to)}T${to}` };
    assertUpcoming(period.to);
    const calendars = parseCalendars(formData);
    const isForAll = calendars.length === shop.calendars.length;
    return submitEdits(isForAll ? period : calendars.map((calendar) => ({ ...period, calendar })), t("overtimeAdded"));
  };
  openForm(
    t("addOvertime"),
    [h("div", { class: "fields compact" }, fields), renderCalendarCheckboxes(shop)],
    [{ text: getSaveLabel(), run }],
  );
}
