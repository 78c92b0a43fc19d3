/** Renders the late, tight and blocked jobs in full, without truncation or scrolling. */

import { formatBlockReason, getMainReason, renderReasons } from "../reasons/reasons.js";
import { ShopClock } from "../shared/clock.js";
import { h } from "../shared/dom.js";
import { formatDuration } from "../shared/format.js";
import { t } from "./text.js";

/** @import { BlockCause, Reasons } from "../reasons/reasons.js" */
/** @import { ClockData } from "../shared/clock.js" */
/** @typedef {{ id: string, about: (string | null)[], due: number, lateness: number, reasons: Reasons | null }} Job */

/** @param {Job} job @param {ShopClock} clock */
function renderJob({ id, about: description, due, lateness, reasons }, clock) {
  const slack = due - (reasons?.finish ?? due);
  const verdict = lateness
    ? t("lateBy", { time: formatDuration(lateness) })
    : slack > 0 && t("toSpare", { time: formatDuration(slack) });
  const line = [
    h("span", null, h("strong", null, id), " ", h("span", { class: "muted" }, description.filter(Boolean).join(" · "))),
    h("span", { class: "muted" }, t("dueAt", { time: clock.formatDateTime(due) })),
    h("span", null, verdict && h("span", { class: ["badge", lateness ? "bad" : "warn"] }, verdict)),
    h("span", { class: "muted" }, reasons && getMainReason(reasons, clock)),
  ];
  if (!reasons) return h("li", null, h("div", { class: "order" }, line));
  return h("li", null, h("details", null, h("summary", { class: "order" }, line), renderReasons(reasons, clock)));
}

/** @param {{ clock: ClockData, orders: Job[] }} block */
export function renderJobs(block) {
  const clock = new ShopClock(block.clock);
  const jobs = block.orders.map((job) => renderJob(job, clock));
  return h("ul", { class: "orders wide" }, jobs);
}

/** @param {{ steps: { job: string, label: string, cause: BlockCause, reason: string }[] }} block */
export function renderBlocked({ steps }) {
  const items = steps.map(({ job, label, cause, reason }) =>
    h("li", null, h("strong", null, t("step", { job, label })), " ", formatBlockReason(cause, reason)),
  );
  return h("ul", { class: "sentences wide" }, items);
}
