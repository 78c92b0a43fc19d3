/** Planned downtime intervals: maintenance of machines and tools, and absences of operators. */

import { RequestError } from "../../shared/api.js";
import { DAY_MINUTES } from "../../shared/clock.js";
import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { getText, renderField } from "../../shared/fields.js";
import { renderChip, renderIconButton, renderNote } from "../components.js";
import { canEdit, catchToToast, getSaveLabel, submitEdits } from "../editing.js";
import { state } from "../state.js";
import { t } from "../text.js";
import { formatPeriod, getClock } from "../time-format.js";

/** @import { Edit, Period } from "../responses.js" */

/** Returns whether `period` ends in the future. @param {{ to: string }} period */
export const isUpcoming = ({ to }) => getClock().fromLocalIso(to) > state.now;

/** Returns the day on which a period from `from` to `to` ends, which is the next one if it passes midnight. @param {string} day @param {string} from @param {string} to */
export const getEndDay = (day, from, to) => (to > from ? day : addDay(day));

/** Returns the ISO date after `day`. @param {string} day */
const addDay = (day) => new Date(Date.parse(day) + DAY_MINUTES * 60000).toISOString().slice(0, 10);

/** Throws RequestError if a period has ended, since no list would show it. @param {string} end A local date-time, or a date for the end of that day. */
export function assertUpcoming(end) {
  if (!isUpcoming({ to: end.includes("T") ? end : addDay(end) }))
    throw new RequestError(t("periodHasPassed", { date: getClock().formatDate(getClock().fromLocalIso(end)) }));
}

/** @param {string} title @param {Edit} target */
function openPeriodForm(title, target) {
  const content = [
    h(
      "div",
      { class: "fields" },
      renderField(t("firstDay"), "first", { type: "date", required: true }),
      renderField(t("fromOptional"), "from", { type: "time" }),
    ),
    h(
      "div",
      { class: "fields" },
      renderField(t("lastDayOptional"), "last", { type: "date" }),
      renderField(t("toOptional"), "to", { type: "time" }),
    ),
    renderNote(t("periodHelp")),
  ];
  /** @param {FormData} formData */
  const run = (formData) => {
    const [first, from, last, to] = ["first", "from", "last", "to"].map((name) => getText(formData, name));
    const lastDay = last || (to ? getEndDay(first, from || "00:00", to) : first);
    const period = { from: `${first}T${from || "00:00"}`, to: [lastDay, to].filter(Boolean).join("T") };
    assertUpcoming(period.to);
    return submitEdits({ ...target, ...period }, t("periodAdded"));
  };
  openForm(title, content, [{ text: getSaveLabel(), run }]);
}

/** Renders the upcoming `periods`, and a button that adds one. @param {Period[]} periods @param {Edit} target The edit's type and resource id. @param {string} title */
export function renderPeriods(periods, target, title) {
  const chips = periods
    .filter(isUpcoming)
    .map((period) =>
      renderChip(
        formatPeriod(period),
        canEdit() && (() => catchToToast(submitEdits({ ...target, ...period, remove: true }, t("removed")))),
      ),
    );
  return h(
    "div",
    { class: "row" },
    chips,
    canEdit() && renderIconButton("plus", title, () => openPeriodForm(title, target)),
  );
}
