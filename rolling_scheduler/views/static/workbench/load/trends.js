/** The table of planned against actual output per period. */

import { formatNumber, formatPercent } from "../../shared/format.js";
import { renderCard, renderTable } from "../components.js";
import { queryLive } from "../queries.js";
import { t } from "../text.js";
import { formatDateTime } from "../time-format.js";

const PERIOD_COUNT = 15;

/** @param {number | null} fraction */
const formatFraction = (fraction) => (fraction === null ? "–" : formatPercent(fraction));

/** Renders the card, or null until a period has ended. */
export function renderTrends() {
  const periods = queryLive("trends", { limit: PERIOD_COUNT })?.periods ?? [];
  if (periods.length < 2) return null;
  const rows = periods.toReversed().map(({ start, planned, actual }) => ({
    key: String(start),
    cells: [
      formatDateTime(start),
      t("actualAndPlanned", { actual: formatNumber(actual.finished), planned: formatNumber(planned.finished) }),
      t("actualAndPlanned", { actual: formatFraction(actual.on_time), planned: formatFraction(planned.on_time) }),
      t("actualAndPlanned", {
        actual: formatFraction(actual.utilization),
        planned: formatFraction(planned.utilization),
      }),
    ],
  }));
  const headers = [t("periodFrom"), t("ordersFinished"), t("onTime"), t("machinesBusy")];
  return renderCard({ title: t("trends"), help: t("trendsHelp") }, renderTable(t("trends"), headers, rows, [1, 2, 3]));
}
