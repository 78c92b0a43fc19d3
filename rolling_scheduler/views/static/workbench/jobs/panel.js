/** The job panel: status, lateness reasons, steps and actions. */

import { formatBlockReason, renderReasons } from "../../reasons/reasons.js";
import { buildResourcePath } from "../../shared/api.js";
import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { formatNumber } from "../../shared/format.js";
import { renderRecommendationsLink } from "../advice/recommendations.js";
import { closeJob, renderIconButton, renderLoading, renderNote } from "../components.js";
import { t as draftText } from "../drafts/text.js";
import { canEdit, catchToToast, submitEdits } from "../editing.js";
import { renderShortfallNotice, renderSplitButton } from "../pieces/actions.js";
import { listJobLinks } from "../pieces/details.js";
import { renderRoutingNotices } from "../preferences/job.js";
import { queryCurrent, queryPath } from "../queries.js";
import { state } from "../state.js";
import { t } from "../text.js";
import { formatDateTime, formatDueDate, getClock } from "../time-format.js";
import { openCancelForm, openJobForm } from "./forms.js";
import {
  isOpen,
  renderLatenessBadge,
  renderProbabilityBadge,
  renderShortfallBadge,
  renderStatusBadge,
} from "./status.js";
import { queryJobDetails, renderSteps } from "./steps.js";

/** @import { Job } from "../responses.js" */

/** @param {Job} job */
function renderAttributes(job) {
  const details = [
    [t("column_due"), formatDueDate(job.due) || t("none")],
    [t(job.status === "finished" ? "status_finished" : "plannedFinish"), formatDateTime(job.finish)],
    [t("column_likely"), formatDateTime(job.likely)],
    [draftText("target"), formatDueDate(job.target)],
    [draftText("promised"), formatDueDate(job.promised)],
    [t("column_quantity"), job.quantity === null ? "" : formatNumber(job.quantity)],
    [t("scrap"), job.scrap > 0 && formatNumber(job.scrap)],
    [t("expectedQuantity"), job.short > 0 && formatNumber((job.quantity ?? 0) - job.short)],
    [t("column_priority"), formatNumber(job.weight)],
    ...listJobLinks(queryJobDetails(job.id)),
  ];
  return h(
    "dl",
    { class: "facts" },
    details.map(([name, value]) => value && [h("dt", null, name), h("dd", null, value)]),
  );
}

/** @param {Job} job */
function renderActions(job) {
  const { id, hold } = job;
  const toggleHold = () =>
    catchToToast(submitEdits({ type: "order", job: id, hold: !hold }, t(hold ? "orderReleased" : "orderHeld", { id })));
  return h(
    "div",
    { class: "row" },
    renderButton(t("change"), () => openJobForm(job)),
    renderButton(t(hold ? "release" : "hold"), toggleHold),
    renderSplitButton(job),
    renderButton(t("cancelOrder"), () => openCancelForm(job), { class: "danger" }),
  );
}

/** @param {Job} job */
function renderDetails(job) {
  const { id, blocked } = job;
  // The server computes reasons only for the live plan.
  const reasons = state.draft === null && isOpen(job) && !blocked && queryPath(buildResourcePath("jobs", id, "/why"));
  return [
    h(
      "div",
      { class: "row" },
      renderStatusBadge(job),
      renderLatenessBadge(job),
      renderShortfallBadge(job),
      !job.unreplaced && renderProbabilityBadge(job.on_time_chance, true),
    ),
    blocked &&
      !["hold", "pieces"].includes(blocked.cause) &&
      h("p", { class: "notice bad" }, formatBlockReason(blocked.cause, blocked.reason)),
    renderShortfallNotice(job, queryJobDetails(id)?.operations ?? []),
    renderRoutingNotices(queryJobDetails(id)),
    renderAttributes(job),
    state.draft === null && isOpen(job) && Boolean(job.lateness) && renderRecommendationsLink(id),
    canEdit() && isOpen(job) && renderActions(job),
    h(
      "div",
      { class: "row spread", "data-key": "steps" },
      h("h3", null, t("steps")),
      state.route[0] === "orders" && h("a", { href: "#plan" }, t("showInChart")),
    ),
    renderSteps(job),
    reasons && [h("h3", null, t(job.lateness ? "whyLate" : "whereTimeGoes")), renderReasons(reasons, getClock())],
  ];
}

/** Renders the panel of the selected job, or returns null if there is none. */
export function renderJobPanel() {
  if (!state.job) return null;
  const { id } = state.job;
  /** @param {{ orders: Job[] } | undefined} response */
  const findJob = (response) => response?.orders.find((job) => job.id === id);
  const recent = queryCurrent("orders");
  const older = recent && !findJob(recent) ? queryCurrent("orders", { closed_days: 366 }) : undefined;
  const job = findJob(recent) ?? findJob(older);
  const description = [job?.part, job?.customer].filter(Boolean).join(" · ");
  return h(
    "section",
    {
      class: "card panel sheet",
      "data-key": `order ${id}`,
      "aria-labelledby": "order-title",
      onkeydown: (event) => event.key === "Escape" && closeJob(),
    },
    h(
      "div",
      { class: "panel-head" },
      h(
        "div",
        { class: "grow" },
        h("h2", { id: "order-title", tabindex: -1 }, id),
        description && renderNote(description),
      ),
      renderIconButton("close", t("closeOrder"), closeJob),
    ),
    job ? renderDetails(job) : older ? renderNote(t("orderGone")) : renderLoading(),
  );
}
