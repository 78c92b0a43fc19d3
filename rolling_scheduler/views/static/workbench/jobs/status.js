/** Status badges and table filters for jobs. */

import { formatDuration, formatPercent } from "../../shared/format.js";
import { renderBadge } from "../components.js";
import { updateState } from "../state.js";
import { t } from "../text.js";

/** @import { Job } from "../responses.js" */

const SAFE_PROBABILITY = 0.9; // the minimum on-time probability that is displayed as good
const LIKELY_PROBABILITY = 0.5;

/** @param {Job} job */
export const isOpen = (job) => job.status !== "finished" && job.status !== "cancelled";

/** @satisfies {Record<string, (job: Job) => boolean>} */
export const FILTERS = {
  open: isOpen,
  atRisk: (job) => job.at_risk,
  late: (job) => isOpen(job) && Boolean(job.lateness),
  blocked: (job) => isOpen(job) && job.blocked !== null,
  short: (job) => job.status !== "cancelled" && job.short > 0,
  closed: (job) => !isOpen(job),
  all: () => true,
};

/** The filter, search query and page count of the job table. */
export const tableState = { filter: /** @type {keyof typeof FILTERS} */ ("open"), query: "", pages: 1 };

/** Sets the table's `filter`, and resets its paging. @param {keyof typeof FILTERS} filter */
export function setJobFilter(filter) {
  Object.assign(tableState, { filter, pages: 1 });
  updateState();
}

/** Renders the on-time `probability`, clamped to "< 1%" and "> 99%". @param {number | null | undefined} probability */
export function renderProbabilityBadge(probability, isLabelled = false) {
  if (probability == null) return null;
  const text =
    probability > 0.99
      ? `>\u00a0${formatPercent(0.99)}`
      : probability < 0.01
        ? `<\u00a0${formatPercent(0.01)}`
        : formatPercent(probability);
  const tone = probability >= SAFE_PROBABILITY ? "good" : probability >= LIKELY_PROBABILITY ? "warn" : "bad";
  return renderBadge(isLabelled ? t("chanceOnTime", { chance: text }) : text, tone);
}

/** @param {Job} job */
export function renderStatusBadge({ status, blocked, paused }) {
  if (blocked && status !== "held") return renderBadge(t("filter_blocked"), "bad");
  if (paused && status === "waiting") return renderBadge(t("status_paused"), "warn");
  return renderBadge(t(`status_${status}`), status === "held" ? "warn" : status === "running" && "accent");
}

/** Renders the planned or actual lateness. A job that is short is never labelled on time. @param {Job} job */
export function renderLatenessBadge({ due, finish, lateness, status, short }) {
  if (due === null || finish === null || status === "cancelled") return null;
  if (lateness) return renderBadge(t("lateBy", { time: formatDuration(lateness) }), "bad");
  return short > 0 ? null : renderBadge(t("onTime"), "good");
}

/** Renders the number of pieces that `job` has lost, or returns null if it has lost none. @param {Job} job */
export function renderShortfallBadge({ short, unreplaced }) {
  if (!short) return null;
  if (unreplaced) return renderBadge(t("piecesShort", { count: unreplaced }), "bad");
  return renderBadge(t("piecesShort", { count: short }), "warn");
}
