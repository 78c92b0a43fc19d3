/** Formats bars as text for labels, tooltips and screen readers. */

import { formatDuration } from "../shared/format.js";
import { t } from "./text.js";

/** @import { ShopClock } from "../shared/clock.js" */
/** @import { Bar } from "./data.js" */

/** Returns the step's label and name. @param {Bar} bar */
export const formatStep = (bar) => (bar.name ? `${bar.label} ${bar.name}` : bar.label);

/** Returns the comma-separated ids of the operators assigned to `bar` or its batch. @param {Bar} bar */
export function formatCrew(bar) {
  const assignments = (bar.batch ?? [bar]).flatMap((item) => item.crew);
  return [...new Set(assignments.map(({ operator }) => operator.id))].join(", ");
}

/** Returns the tooltip lines for `bar`. The first is the title. @param {Bar} bar @param {ShopClock} clock */
export function describeBar(bar, clock) {
  const { job } = bar;
  const others = (bar.batch ?? []).filter((item) => item !== bar).map((item) => item.job.id);
  const due = job.due === null ? "" : clock.formatDateTime(job.due);
  const lines = [
    [job.id, job.part, job.customer].filter(Boolean).join(" · "),
    t("stepOn", { step: formatStep(bar), machine: bar.machine.id }),
    t("fromTo", { from: clock.formatDateTime(bar.start), to: clock.formatDateTime(bar.end) }),
    bar.setupStart < bar.start && t("setupFrom", { time: clock.formatDateTime(bar.setupStart) }),
    formatCrew(bar) && t("crew", { names: formatCrew(bar) }),
    others.length > 0 && t("inBatchWith", { names: others.join(", ") }),
    bar.state !== "planned" && t(bar.assumed ? "assumed" : bar.state),
    bar.pin && t("pinned"),
    due && (job.late > 0 ? t("dueLate", { due, late: formatDuration(job.late) }) : t("due", { due })),
  ];
  return lines.filter((line) => typeof line === "string").filter(Boolean);
}
