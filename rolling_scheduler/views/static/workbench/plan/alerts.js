/** The alerts that need a planner's decision today. Each links to the view where it can be resolved. */

import { h } from "../../shared/dom.js";
import { queryPurchasing } from "../advice/purchasing.js";
import { renderBestRecommendation } from "../advice/recommendations.js";
import { t as translateAdvice } from "../advice/text.js";
import { isOpen, setJobFilter } from "../jobs/status.js";
import { queryLive } from "../queries.js";
import { state } from "../state.js";
import { t } from "../text.js";
import { getClock } from "../time-format.js";

const MAX_NAME_COUNT = 4;

/** Lists the first ids of `subjects`, and the count of the others. @param {{ id: string }[]} subjects */
function formatNames(subjects) {
  const ids = subjects.slice(0, MAX_NAME_COUNT).map(({ id }) => id);
  const omittedCount = subjects.length - ids.length;
  return ids.join(", ") + (omittedCount ? ` ${t("andMore", { count: omittedCount })}` : "");
}

/**
 * Renders an alert that names `subjects`, or returns null if there are none.
 * @param {Parameters<typeof t>[0]} textKey @param {{ id: string }[]} subjects @param {string} href @param {() => void} [onclick]
 */
function renderAlert(textKey, subjects, href, onclick) {
  if (!subjects.length) return null;
  const text = t(textKey, { names: formatNames(subjects) });
  return h("a", { class: "notice warn", href, onclick, "data-key": textKey }, text);
}

/** Renders the alerts for materials that must be ordered, and for deliveries that make jobs late. */
function renderPurchasingAlerts() {
  const materials = queryPurchasing() ?? [];
  const missing = materials.filter(({ to_order }) => to_order > 0);
  const tooLate = materials.filter(({ deliveries }) => deliveries.some(({ late_orders }) => late_orders.length));
  const attributes = { class: "notice warn", href: "#advice/purchasing", "data-key": "deliveriesTooLate" };
  return [
    renderAlert("missingMaterials", missing, "#advice/purchasing"),
    tooLate.length > 0 && h("a", attributes, translateAdvice("deliveriesTooLate", { names: formatNames(tooLate) })),
  ];
}

/** Renders the alerts under a header, or returns false if there are none. */
export function renderAlerts() {
  const { machines = [], operators = [], tools = [], materials = [] } = queryLive("shop") ?? {};
  const jobs = queryLive("orders")?.orders.filter(isOpen) ?? [];
  const endOfToday = getClock().getMidnight(state.now, 1);
  const lateJobs = jobs.filter(({ due, lateness }) => lateness && due !== null && Math.round(due - endOfToday) <= 0);
  const blockedJobs = jobs.filter(({ blocked }) => blocked && blocked.cause !== "hold");
  const alerts = [
    renderAlert("blockedJobs", blockedJobs, "#orders", () => setJobFilter("blocked")),
    renderAlert("lateJobsDueToday", lateJobs, "#orders", () => setJobFilter("late")),
    renderAlert(
      "shortJobs",
      queryLive("orders")?.orders.filter(({ unreplaced }) => unreplaced > 0) ?? [],
      "#orders",
      () => setJobFilter("short"),
    ),
    renderAlert(
      "downNow",
      machines.filter(({ status }) => status === "down"),
      "#shop/machines",
    ),
    renderAlert(
      "awayNow",
      operators.filter(({ status }) => status === "away"),
      "#shop/people",
    ),
    renderAlert(
      "brokenNow",
      tools.filter(({ status }) => status === "broken"),
      "#shop/tools",
    ),
    ...(materials.length ? renderPurchasingAlerts() : []),
    renderAlert(
      "overdueReceipts",
      materials.filter(({ receipts }) => receipts.some(({ overdue }) => overdue)),
      "#shop/materials",
    ),
    jobs.some(({ lateness }) => lateness) && renderBestRecommendation(),
  ].filter(Boolean);
  return (
    alerts.length > 0 && h("div", { class: "alerts", "data-key": "alerts" }, h("h3", null, t("needsDecision")), alerts)
  );
}
