/** Formats steps as text for the terminal and the printed lists. */

import { formatList } from "../shared/format.js";
import { t } from "./text.js";

/** @import { Step } from "./types.js" */

/** Returns "WO-1, step 20". @param {Step} step */
export const formatStepTitle = ({ job, number }) => t("stepTitle", { job, number });

/** Returns "Turn · Shaft · 20 pieces". @param {Step} step */
export const formatStepDescription = ({ name, part, pieces, rework }) =>
  [name, part, pieces !== null && t(rework ? "reworkPieces" : "pieces", { count: pieces })].filter(Boolean).join(" · ");

/** Formats the step's unmet preconditions, or returns "" if it is ready. @param {Step} step @param {(minute: number) => string} formatTime */
export function formatWaitReason({ waits }, formatTime) {
  if (!waits) return "";
  if (waits.until !== null) return t("notBefore", { time: formatTime(waits.until) });
  const step = waits.step === null ? [] : [t("stepNumber", { number: waits.step })];
  return t("waitsFor", { what: formatList([...step, ...waits.jobs, ...waits.materials]) });
}
