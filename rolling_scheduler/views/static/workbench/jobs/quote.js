/** Renders the result of a quote. */

import { h } from "../../shared/dom.js";
import { formatDuration, formatPercent } from "../../shared/format.js";
import { renderBadge, renderNote, renderTable } from "../components.js";
import { t } from "../text.js";
import { formatDateTime } from "../time-format.js";
import { renderProbabilityBadge } from "./status.js";

/** @import { Part, Quote, Slip } from "../responses.js" */

/** @param {Slip[]} slips */
function renderSlips(slips) {
  if (!slips.length) return renderNote(t("noSlips"));
  const newlyLate = slips.filter((slip) => slip.lateness > slip.lateness_before);
  const rows = slips.map(({ id, delay, lateness }) => ({
    key: id,
    cells: [
      id,
      formatDuration(delay),
      lateness ? renderBadge(t("lateBy", { time: formatDuration(lateness) }), "bad") : renderBadge(t("onTime"), "good"),
    ],
  }));
  const summary = t("slipsSummary", { count: slips.length, late: newlyLate.length });
  return h(
    "details",
    null,
    h("summary", null, summary),
    renderTable(summary, [t("column_order"), t("delay"), t("column_outlook")], rows),
  );
}

/** Renders the quoted dates, and the delays to other jobs. @param {Quote} quote @param {Part | null} part */
export function renderQuote(quote, part) {
  const { finish, lateness, likely, promise, soonest } = quote;
  /** @param {string} name @param {number | null} minute @param {string} help */
  const renderDate = (name, minute, help) =>
    minute != null &&
    h("div", null, h("dt", null, name), h("dd", null, h("b", null, formatDateTime(minute)), h("small", null, help)));
  return h(
    "div",
    { class: "stack" },
    h(
      "dl",
      { class: "dates" },
      renderDate(t("promise"), promise, t("promiseHelp", { chance: formatPercent(quote.confidence ?? 0) })),
      renderDate(t("column_likely"), likely, t("likelyHelp")),
      renderDate(t("plannedFinish"), finish, t("plannedHelp")),
    ),
    h(
      "div",
      { class: "row" },
      lateness > 0 && renderBadge(t("lateBy", { time: formatDuration(lateness) }), "bad"),
      renderProbabilityBadge(quote.on_time_chance, true),
    ),
    promise == null && h("p", { class: "notice warn" }, t("noPromiseYet")),
    part && !part.scales && h("p", { class: "notice warn" }, t("partDoesNotScale", { order: part.order })),
    part?.scales && !part.per_piece && renderNote(t("partInProportion", { order: part.order })),
    renderSlips(quote.slips),
    soonest.finish < finish && [
      h("p", null, t("soonest", { time: formatDateTime(soonest.finish) })),
      renderSlips(soonest.slips),
    ],
  );
}
