/** What a job's panel and form show about its release, its hold and its routing constraints. */

import { h } from "../../shared/dom.js";
import { getText, renderField } from "../../shared/fields.js";
import { formatDuration } from "../../shared/format.js";
import { state } from "../state.js";
import { formatDateTime, getClock } from "../time-format.js";
import { t } from "./text.js";

/** @import { Job, JobDetails } from "../responses.js" */

/** Returns the value of the release field, which is empty once the release has passed. @param {Job} job */
const formatRelease = ({ release }) => (release > state.now ? getClock().toLocalIso(release) : "");

/** Renders the field for the release of `job`, unless it has begun. @param {Job} job */
export const renderReleaseField = (job) =>
  job.status !== "running" &&
  job.steps_done === 0 &&
  renderField(t("release"), "release", { type: "datetime-local", value: formatRelease(job) }, t("releaseHelp"));

/** Returns the part of an edit for a changed release, or null. @param {Job} job @param {FormData} formData */
export function getReleaseChange(job, formData) {
  if (!formData.has("release") || getText(formData, "release") === formatRelease(job)) return null;
  return { release: getText(formData, "release") || null };
}

/** Renders a notice for a hold, and one for each routing constraint that the floor has overridden. @param {JobDetails | undefined} details */
export function renderRoutingNotices(details) {
  if (!details || state.draft !== null) return null;
  /** @param {number} step */
  const getLabel = (step) => details.operations[step - 1]?.label ?? step;
  return [
    details.held_until !== undefined &&
      h("p", { class: "notice" }, t("heldUntil", { time: formatDateTime(details.held_until) })),
    details.overridden?.map(({ constraint, step, earlier_step, excess = 0 }) => {
      const values = { step: getLabel(step), earlier: getLabel(earlier_step), time: formatDuration(excess) };
      return h("p", { class: "notice warn" }, t(constraint, values));
    }),
  ];
}
