/** The list of a job's steps, with move and unpin actions. */

import { isMovable, parseChart } from "../../chart/data.js";
import { formatCrew } from "../../chart/descriptions.js";
import { buildResourcePath } from "../../shared/api.js";
import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { renderBadge, renderLoading } from "../components.js";
import { canEdit, catchToToast, submitEdits } from "../editing.js";
import { renderReopenButton } from "../pieces/actions.js";
import { formatOpenPieces } from "../pieces/details.js";
import { queryCurrent, queryDraft, queryPath } from "../queries.js";
import { state } from "../state.js";
import { t } from "../text.js";
import { formatDateTime, getClock } from "../time-format.js";
import { openMoveForm } from "./forms.js";
import { isOpen } from "./status.js";

/** @import { Bar, ChartData, Plan } from "../../chart/data.js" */
/** @import { Operation, Job, JobDetails } from "../responses.js" */
/** @typedef {Operation & { crew?: string }} Step */

/** @type {WeakMap<ChartData, Plan>} */
const plans = new WeakMap();

/** @param {Bar} bar @returns {Step} */
function convertBarToStep(bar) {
  return {
    step: bar.step,
    label: bar.label,
    name: bar.name ?? undefined,
    options: Object.fromEntries(bar.options.map(({ id }) => [id, null])),
    status: isMovable(bar) ? "waiting" : bar.state === "running" ? "running" : "finished",
    machine: bar.machine.id,
    start: bar.start - getClock().origin / 60000,
    pin: bar.pin,
    crew: formatCrew(bar),
  };
}

/** Returns the live details of the job `id`. A job that only a draft has gets none. @param {string} id @returns {JobDetails | undefined} */
export function queryJobDetails(id) {
  const isNew =
    state.draft !== null && (queryDraft()?.orders.some((item) => item.id === id && item.effect === "added") ?? true);
  return isNew ? { operations: [] } : queryPath(buildResourcePath("jobs", id));
}

/** Merges the chart's bars, which reflect crews and drafts, with the job's operations, which include unplanned steps. @param {string} id */
function querySteps(id) {
  const details = queryJobDetails(id);
  const chart = queryCurrent("chart");
  if (!details || !chart) return undefined;
  const plan = plans.get(chart) ?? parseChart(chart);
  plans.set(chart, plan);
  const bars = plan.jobs.find((job) => job.id === id)?.bars.filter((bar) => bar.state !== "interrupted") ?? [];
  const unplanned = details.operations.map((item) =>
    item.status === "waiting" ? { ...item, machine: null, start: undefined } : item,
  );
  /** @type {Map<number, Step>} */
  const steps = new Map([...unplanned, ...bars.map(convertBarToStep)].map((step) => [step.step, step]));
  return [...steps.values()]
    .map((step) => ({ ...details.operations[step.step - 1], ...step }))
    .sort((a, b) => a.step - b.step);
}

/** @param {Job} job @param {Step} step */
function renderStep(job, step) {
  const label = step.label ?? String(step.step);
  const unpin = () => catchToToast(submitEdits({ type: "unpin", job: job.id, step: step.step }, t("unpinned")));
  const actions = canEdit() &&
    isOpen(job) &&
    step.status === "waiting" && [
      Boolean(step.pin) && renderButton(t("unpin"), unpin, { class: "link", "aria-label": t("unpinStep", { label }) }),
      renderButton(t("move"), () => openMoveForm(job.id, step), {
        class: "link",
        "aria-label": t("moveStep", { label }),
      }),
    ];
  const lastMachine = step.earlier_segments?.at(-1)?.machine;
  const progress = [
    step.paused && (lastMachine ? t("pausedOn", { machine: lastMachine }) : t("status_paused")),
    step.good !== undefined && t("piecesGood", { count: step.good }),
    step.scrap && t("piecesScrap", { count: step.scrap }),
    ...formatOpenPieces(step),
  ]
    .filter(Boolean)
    .join(" · ");
  const summary = [step.machine, formatDateTime(step.start), step.crew].filter(Boolean).join(" · ");
  return h(
    "li",
    { "data-key": step.step, class: [step.status, step.step === state.job?.step && "chosen"] },
    h(
      "div",
      { class: "row" },
      h("strong", { class: "grow" }, label, " ", step.name),
      step.status !== "waiting" && renderBadge(t(`status_${step.status}`), step.status === "running" && "good"),
      actions,
      renderReopenButton(job, step),
    ),
    h("small", { class: "muted" }, summary || t("notPlanned")),
    progress && h("small", null, progress),
  );
}

/** Renders the steps of `job`. @param {Job} job */
export function renderSteps(job) {
  const steps = querySteps(job.id);
  return steps
    ? h(
        "ol",
        { class: "steps" },
        steps.map((step) => renderStep(job, step)),
      )
    : renderLoading();
}
