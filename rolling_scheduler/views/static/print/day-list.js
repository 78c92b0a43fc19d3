/** Renders the list of one machine or operator. Each list starts a new printed page. */

import { formatStepDescription, formatStepTitle, formatWaitReason } from "../operator/step-text.js";
import { h } from "../shared/dom.js";
import { formatDuration, formatList } from "../shared/format.js";
import { renderBarcode } from "./barcode.js";
import { t } from "./text.js";

/** @import { ShopClock } from "../shared/clock.js" */
/** @import { Step } from "../operator/types.js" */
/** @typedef {Step & { bars: string, plan: NonNullable<Step["plan"]> }} PrintedStep */
/** @typedef {{ machine: string | null, operator: string | null, steps: PrintedStep[], later: number | null, is_ranked: boolean }} DayList */

/** @param {PrintedStep} step @param {DayList} list @param {ShopClock} clock @param {(minute: number) => string} formatTime @param {Set<string>} multiStationMachines */
function renderRow(step, list, clock, formatTime, multiStationMachines) {
  const { plan } = step;
  const notes = [
    plan.unconfirmed && t("unconfirmed"),
    list.operator && plan.machine,
    multiStationMachines.has(plan.machine) && step.station !== null && t("station", { number: step.station }),
    !list.operator && formatList(plan.crew),
    plan.setup_only ? t("setupOnly") : plan.setup > 0 && t("setup", { length: formatDuration(plan.setup) }),
    step.tools.length > 0 && t("tools", { names: formatList(step.tools) }),
    step.due !== null && t("due", { day: clock.formatDay(step.due - 1 / 60) }), // a due time of 00:00 is displayed as the previous day
    formatWaitReason(step, formatTime),
  ];
  const begin = h("strong", null, step.status === "running" ? t("running") : formatTime(plan.begin));
  const description = [
    h("p", null, formatStepDescription(step)),
    h("p", { class: "muted" }, notes.filter(Boolean).join(" · ")),
  ];
  return h(
    "tr",
    null,
    h("td", { class: "when" }, begin, h("p", { class: "muted" }, t("until", { time: formatTime(plan.end) }))),
    h("th", { scope: "row" }, h("strong", null, formatStepTitle(step)), description),
    h("td", { class: "to-fill" }),
    h("td", { class: "to-fill" }),
    h("td", { class: "code" }, renderBarcode(step, t("barcodeOf", { step: formatStepTitle(step) }))),
  );
}

/** @param {DayList} list @param {ShopClock} clock @param {{ now: number, until: number }} period @param {Set<string>} multiStationMachines */
export function renderDayList(list, clock, { now, until }, multiStationMachines) {
  const first = clock.formatDay(now);
  const last = clock.formatDay(until - 1);
  const name = list.machine ?? list.operator;
  /** @param {number} minute */
  const formatTime = (minute) =>
    clock.getMidnight(minute) === clock.getMidnight(now) ? clock.formatTime(minute) : clock.formatDateTime(minute);
  const columns = /** @type {const} */ (["time", "work", "good", "scrap", "barcode"]);
  // The table header repeats on every printed page, so one column header includes the resource name.
  const headers = columns.map((key) => h("th", { scope: "col" }, t(key, { name: name ?? "" })));
  const rows = list.steps.map((step) => renderRow(step, list, clock, formatTime, multiStationMachines));
  const days = first === last ? `${first} ${clock.toLocalIso(now).slice(0, 4)}` : t("daysFromTo", { first, last });
  return h(
    "section",
    { class: "card stack sheet" },
    h("div", { class: "row" }, h("h2", { class: "grow" }, name), h("strong", null, days)),
    h("p", { class: "muted" }, t("asOf", { time: clock.formatDateTime(now) })),
    rows.length > 1 && list.is_ranked && h("p", null, h("strong", null, t("instruction"))),
    rows.length
      ? h("table", null, h("thead", null, h("tr", null, headers)), h("tbody", null, rows))
      : h("p", null, t("nothing")),
    list.later !== null && h("p", { class: "muted" }, t("later", { time: clock.formatDateTime(list.later) })),
  );
}
