/** Formats and renders the response of GET /api/v1/jobs/{id}/why. */

import { h } from "../shared/dom.js";
import { formatDuration } from "../shared/format.js";
import { language } from "../shared/preferences.js";
import { t } from "./text.js";

/** @import { ShopClock } from "../shared/clock.js" */
/** @typedef {"hold" | "machine" | "calendar" | "pin" | "earlier_step" | "operator" | "tool" | "material" | "other_job" | "pieces" | "routing"} BlockCause */
/** @typedef {{ id: string, job?: string, due?: number }} Dependency */
/** @typedef {{ cause: string, noticed: number, job?: string, machine?: string, operator?: string, tool?: string, material?: string }} Cause */
/**
 * @typedef {object} Reasons Times are minutes from the shop's start. If `finish` is null, the optional fields are absent.
 * @property {string} id
 * @property {number | null} finish
 * @property {number | null} due
 * @property {number | null} lateness
 * @property {BlockCause | null} blocked
 * @property {string} summary
 * @property {number} [unreplaced]
 * @property {number} [needed]
 * @property {number | null} [allowed]
 * @property {number} [unavoidable]
 * @property {boolean} [due_was_possible]
 * @property {Cause} [cause]
 * @property {Record<string, number>} [parts]
 * @property {{ machine: string, minutes: number, behind: { job: string }[] }[]} [waiting]
 * @property {{ kind: "operator" | "tool" | "other_job" | "material", id: string, minutes: number, chain?: Dependency[] }[]} [waiting_for]
 */

const PLAIN_PARTS = /** @type {const} */ (["own_work", "setup", "lag", "closed", "down", "idle", "held", "max_wait"]);
const OWN_PARTS = ["own_work", "held"]; // these are no reason for lateness
const MAX_NAMED_JOBS = 3;
/** @type {Record<string, Parameters<typeof t>[0]>} By a trigger's cause. Any other is a deviation from the plan. */
const CAUSE_TEXT_KEYS = {
  machine_down: "afterBreakdown",
  tool_broken: "afterBreakdown",
  operator_away: "afterAbsence",
  machine_up: "afterReturn",
  operator_back: "afterReturn",
  tool_repaired: "afterReturn",
  shop_changed: "afterAvailabilityChange",
  stock_changed: "afterSupplyChange",
  received: "afterSupplyChange",
  arrival: "afterArrival",
  job_changed: "afterJobChange",
  rework: "afterRework",
  interrupted: "afterInterruption",
  scrap: "afterScrap",
  correction: "afterCorrection",
  overdue: "afterDelay",
  late_finish: "afterDelay",
};

/** Returns a sentence that names the event after which a job became late. @param {Cause} cause @param {ShopClock} clock */
function formatCause({ cause, noticed, job, machine, operator, tool, material }, clock) {
  const id = job ?? machine ?? operator ?? tool ?? material ?? t("theShop");
  const event = t(CAUSE_TEXT_KEYS[cause] ?? "afterDeviation", { id });
  return t("followsEvent", { event, when: clock.formatDateTime(noticed) });
}

/** Returns the badge text for a job at risk. @param {Reasons} reasons */
export function formatVerdict({ blocked, lateness, unreplaced }) {
  if (unreplaced) return t("piecesShort", { count: unreplaced });
  if (blocked) return t(blocked === "hold" ? "onHold" : "blocked");
  return lateness ? t("lateBy", { time: formatDuration(lateness) }) : t("tight");
}

/** Formats a block `cause`. English locales get the server's more detailed `englishText`. @param {BlockCause} cause @param {string} [englishText] */
export function formatBlockReason(cause, englishText) {
  return (language === "en" && englishText) || t(`blocked_${cause}`);
}

/** Returns the components of a job's flow time, longest first. @param {Reasons} reasons @param {ShopClock} clock */
export function getTimeBreakdown({ parts = {}, waiting = [], waiting_for = [] }, clock) {
  /** @param {Dependency} awaited */
  const format = ({ id, job, due }) =>
    job ? t("madeBy", { id, job }) : due === undefined ? id : t("dueAt", { id, due: clock.formatDateTime(due) });
  const breakdown = [
    ...PLAIN_PARTS.map((part) => ({ text: t(part), minutes: parts[part], isOwnWork: OWN_PARTS.includes(part) })),
    ...waiting.map(({ machine, minutes, behind }) => {
      const names = behind
        .slice(0, MAX_NAMED_JOBS)
        .map(({ job }) => job)
        .join(", ");
      const count = behind.length - MAX_NAMED_JOBS;
      return { text: t(count > 0 ? "behindMore" : "behind", { machine, names, count }), minutes, isOwnWork: false };
    }),
    ...waiting_for.map(({ kind, id, minutes, chain = [{ id }] }) => {
      return { text: t(`for_${kind}`, { id: chain.map(format).join(t("whichWaitsFor")) }), minutes, isOwnWork: false };
    }),
  ];
  return breakdown.filter(({ minutes }) => minutes > 0).sort((a, b) => b.minutes - a.minutes);
}

/** Returns the dominant cause of a job's lateness or risk. @param {Reasons} reasons @param {ShopClock} clock */
export function getMainReason(reasons, clock) {
  const { blocked, lateness, unavoidable = 0 } = reasons;
  if (reasons.unreplaced) return t("notRemade");
  if (blocked) return formatBlockReason(blocked, reasons.summary);
  if (reasons.cause) return formatCause(reasons.cause, clock);
  if (lateness && unavoidable > lateness / 2) return t(reasons.due_was_possible ? "tooLittleTime" : "neverPossible");
  const breakdown = getTimeBreakdown(reasons, clock);
  return (breakdown.find((entry) => !entry.isOwnWork) ?? breakdown[0])?.text ?? "";
}

/** @param {Reasons} reasons @param {ShopClock} clock */
function formatSummary({ finish, due, lateness, blocked, summary, unavoidable, due_was_possible, cause }, clock) {
  if (blocked) return formatBlockReason(blocked, summary);
  if (finish === null) return t("notPlanned");
  const finishText = clock.formatDateTime(finish);
  if (due === null) return t("finishesNoDue", { when: finishText });
  if (!lateness) return t("finishesEarly", { when: finishText, time: formatDuration(due - finish) });
  const causeText = cause ? ` ${formatCause(cause, clock)}` : "";
  const late = t("finishesLate", { when: finishText, time: formatDuration(lateness) }) + causeText;
  if (!unavoidable) return `${late} ${t("aloneOnTime")}`;
  return `${late} ${t(due_was_possible ? "noLongerOnTime" : "neverOnTime", { time: formatDuration(unavoidable) })}`;
}

/** Renders a summary sentence and the time breakdown table. @param {Reasons} reasons @param {ShopClock} clock */
export function renderReasons(reasons, clock) {
  const { needed = 0, allowed, lateness } = reasons;
  const breakdown = getTimeBreakdown(reasons, clock);
  /** @param {string} text @param {number} minutes @param {"use" | "sum" | "plain"} kind */
  const renderRow = (text, minutes, kind) =>
    h(
      "tr",
      { class: kind },
      h("th", { scope: "row" }, text, kind === "use" && h("i", { style: { width: `${(100 * minutes) / needed}%` } })),
      h("td", { class: "number" }, formatDuration(minutes)),
    );
  const rows = [
    breakdown.map(({ text, minutes }) => renderRow(text, minutes, "use")),
    renderRow(t("inAll"), needed, "sum"),
    allowed != null && renderRow(t(allowed >= 0 ? "lessAllowed" : "plusOverdue"), allowed, "plain"),
    lateness ? renderRow(t("lateTotal"), lateness, "sum") : null,
  ];
  return h(
    "div",
    { class: "reasons" },
    h("p", null, formatSummary(reasons, clock)),
    breakdown.length > 0 && h("table", null, h("tbody", null, rows)),
  );
}
