/** Renders a step's status, details and list rows. */

import { h } from "../shared/dom.js";
import { formatDuration, formatList } from "../shared/format.js";
import { resource } from "./resource.js";
import { clock, formatShortTime } from "./shop-time.js";
import { formatStepDescription, formatStepTitle, formatWaitReason } from "./step-text.js";
import { t } from "./text.js";
import { getMachine } from "./work.js";

/** @import { Step } from "./types.js" */

/** @param {Step} step @returns {[kind: string, text: string]} */
function getStatusLabel(step) {
  if (step.stopped) return ["bad", t(step.stopped)];
  if (step.status === "finished") return ["", t("finished")];
  if (step.status === "running") return ["accent", t("running")];
  if (step.status === "paused") return ["warn", t("paused")];
  if (step.setting_up) return ["accent", t("settingUp")];
  return step.waits ? ["warn", formatWaitReason(step, formatShortTime)] : ["good", t("ready")];
}

/** Renders the status badge of `step`. @param {Step} step */
export function renderStatusBadge(step) {
  const [kind, text] = getStatusLabel(step);
  return h("span", { class: ["badge", kind] }, text);
}

/** Renders the times, location and requirements of `step`. @param {Step} step */
export function renderStepDetails(step) {
  const { plan } = step;
  const isRunning = step.status === "running";
  const isPlannedMachine = plan?.machine === step.machine;
  const hasStations = (getMachine(step.machine)?.stations ?? 1) > 1;
  const hasCounts = step.good !== null || step.scrap > 0;
  const details = [
    [t("machine"), step.machine !== resource.machine && step.machine],
    [t("station"), hasStations && (isRunning || isPlannedMachine) && step.station],
    [
      t(isRunning ? "started" : "plannedStart"),
      plan && isPlannedMachine && formatShortTime(isRunning ? plan.start : plan.begin),
    ],
    [t("plannedEnd"), plan && isPlannedMachine && formatShortTime(plan.end)],
    [t("setup"), !isRunning && plan && isPlannedMachine && plan.setup > 0 && formatDuration(plan.setup)],
    [t("counted"), hasCounts && t("counts", { good: step.good ?? 0, scrap: step.scrap })],
    [t("orderShort"), step.short && t("pieces", { count: step.short })],
    [t("people"), isPlannedMachine && formatList(plan?.crew ?? [])],
    [t("tools"), formatList(step.tools)],
    [t("customer"), step.customer],
    [t("due"), step.due !== null && clock.formatDay(step.due - 1 / 60)], // a due time of 00:00 is displayed as the previous day
  ];
  const visible = details.filter(([, value]) => value);
  return h(
    "dl",
    { class: "facts" },
    visible.map(([name, value]) => h("div", null, h("dt", null, name), h("dd", null, value))),
  );
}

/** Renders the two cells of a list row. @param {Step} step */
export function renderStepLine(step) {
  const machine = step.plan?.machine ?? step.machine;
  const planned = step.status === "waiting" && step.plan && formatShortTime(step.plan.begin);
  return [
    h(
      "span",
      { class: "line-text" },
      h("strong", null, formatStepTitle(step)),
      h("span", { class: "muted" }, formatStepDescription(step)),
    ),
    h(
      "span",
      { class: "line-state" },
      renderStatusBadge(step),
      h("span", { class: "muted" }, [machine !== resource.machine && machine, planned].filter(Boolean).join(" · ")),
    ),
  ];
}

/** Renders a list in which each step is a button. @param {Step[]} steps @param {(step: Step) => unknown} onSelect */
export function renderStepList(steps, onSelect) {
  /** @param {Step} step */
  const renderItem = (step) =>
    h("button", { type: "button", class: "line", onclick: () => onSelect(step) }, renderStepLine(step));
  return h(
    "ul",
    { class: "lines" },
    steps.map((step) => h("li", { "data-key": step.code }, renderItem(step))),
  );
}
