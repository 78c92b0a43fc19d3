/** The weekly review: delivery performance, causes of lateness, hours, work in progress and lead time. */

import { h } from "../../shared/dom.js";
import { renderSelect } from "../../shared/fields.js";
import { formatDuration, formatNumber, formatPercent } from "../../shared/format.js";
import { language } from "../../shared/preferences.js";
import { renderBadge, renderCard, renderJobLink, renderLoading, renderNote, renderTable } from "../components.js";
import { queryPath } from "../queries.js";
import { updateState } from "../state.js";
import { formatDateTime, formatDueDate, formatLocalTime } from "../time-format.js";
import { renderDownloadButton, renderJobLinks, renderRecords } from "./components.js";
import { t } from "./text.js";

/** @import { Child } from "../../shared/dom.js" */
/** @import { Compliance, Review, ShippedOrder, Week, WorkedTime } from "./responses.js" */

const WEEK_COUNTS = [2, 4, 8, 13, 26, 52];
const MAX_ORDER_COUNT = 50;
let weekCount = 8;

/** Renders one row for each of `weeks`, the latest first. @param {string} label @param {string[]} headers @param {Week[]} weeks @param {(week: Week) => Child[]} getCells */
function renderWeeks(label, headers, weeks, getCells) {
  const rows = weeks
    .toReversed()
    .map((week) => ({ key: week.start, cells: [formatLocalTime(week.start), ...getCells(week)] }));
  const numericColumns = headers.map((_, index) => index + 1);
  return h("div", { class: "weeks" }, renderTable(label, [t("week"), ...headers], rows, numericColumns));
}

/** @param {Compliance} compliance */
function renderCompliance({ orders, on_time_in_full }) {
  if (!orders) return "–";
  const detail = t("countOf", { count: on_time_in_full, total: orders });
  return [h("b", null, formatPercent(on_time_in_full / orders)), " ", h("small", { class: "muted" }, detail)];
}

/** @param {Review} review */
function renderDeliveryPerformance({ weeks }) {
  const options = WEEK_COUNTS.map((count) => [String(count), t("weekCount", { count })]);
  const onchange = (/** @type {Event} */ event) => {
    weekCount = Number(/** @type {HTMLSelectElement} */ (event.target).value);
    updateState();
  };
  const actions = [
    renderSelect(options, String(weekCount), { "aria-label": t("period"), onchange }),
    renderDownloadButton("review", { weeks: weekCount }),
  ];
  const headers = [t("shipped"), t("inFull"), t("byFirstDue"), t("byDue"), t("asPromised")];
  return renderCard(
    { title: t("compliance"), help: t("complianceHelp"), actions },
    renderWeeks(t("compliance"), headers, weeks, (week) => [
      formatNumber(week.shipped),
      formatNumber(week.in_full),
      ...[week.first_due, week.due, week.promised].map(renderCompliance),
    ]),
  );
}

/** @param {Review} review */
function renderCauses({ causes }) {
  const rows = causes.map(({ text, orders, lateness }) => ({
    key: text,
    cells: [text, formatNumber(orders.length), formatDuration(lateness), renderJobLinks(orders)],
  }));
  const headers = [t("cause"), t("lateOrders"), t("lateness"), t("orders")];
  return renderCard(
    { title: t("causes") },
    rows.length ? renderRecords(t("causes"), headers, rows, [1, 2]) : renderNote(t("noCauses")),
  );
}

/** @param {Review} review */
function renderFlow({ weeks }) {
  const headers = [t("openOrders"), t("inProgress"), t("overdue"), t("leadTime")];
  return renderCard(
    { title: t("flow"), help: t("flowHelp") },
    renderWeeks(t("flow"), headers, weeks, (week) => [
      ...[week.open_orders, week.in_progress, week.overdue].map((count) => formatNumber(count)),
      week.lead_time === null ? "–" : formatDuration(week.lead_time),
    ]),
  );
}

/** @param {WorkedTime} work */
const formatWork = ({ standard, actual }) => [
  formatNumber(standard / 60),
  formatNumber(actual / 60),
  standard ? formatPercent(actual / standard - 1, { signed: true }) : "–",
];

/** @param {Review} review */
function renderHours({ weeks, machines }) {
  const headers = [t("standardHours"), t("actualHours"), t("deviation")];
  const rows = machines.map((machine) => ({ key: machine.id, cells: [machine.id, ...formatWork(machine)] }));
  return renderCard(
    { title: t("hours"), help: t("hoursHelp") },
    renderWeeks(t("hours"), headers, weeks, ({ work }) => formatWork(work)),
    rows.length > 0 && renderTable(t("machine"), [t("machine"), ...headers], rows, [1, 2, 3]),
  );
}

/** @param {ShippedOrder} order */
function renderResult({ first_due, lateness, in_full, good_quantity, quantity }) {
  const verdict = lateness
    ? renderBadge(t("lateBy", { duration: formatDuration(lateness) }), "bad")
    : first_due !== null && renderBadge(t("onTime"), in_full && "good");
  const pieces = t("countOf", { count: good_quantity ?? 0, total: quantity ?? 0 });
  return h("span", null, verdict, " ", !in_full && renderBadge(pieces, "warn"));
}

/** @param {Review} review */
function renderOrders({ orders }) {
  const rows = orders
    .slice(-MAX_ORDER_COUNT)
    .toReversed()
    .map((order) => ({
      key: order.id,
      cells: [
        renderJobLink(order.id),
        formatDueDate(order.first_due),
        formatDueDate(order.promised),
        formatDateTime(order.finish),
        renderResult(order),
        order.cause?.text,
      ],
    }));
  const headers = [t("order"), t("firstDue"), t("promised"), t("finished"), t("result"), t("cause")];
  return renderCard(
    { title: t("shippedOrders") },
    rows.length ? renderRecords(t("shippedOrders"), headers, rows) : renderNote(t("noShipments")),
    orders.length > rows.length && renderNote(t("latestOf", { shown: rows.length, count: orders.length })),
  );
}

/** Renders the section. */
export function renderReview() {
  /** @type {Review | undefined} */
  const review = queryPath(`/api/v1/review?weeks=${weekCount}&language=${language}`);
  if (!review) return renderLoading();
  return [renderDeliveryPerformance, renderCauses, renderFlow, renderHours, renderOrders].map((render) =>
    render(review),
  );
}
