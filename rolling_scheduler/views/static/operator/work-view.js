/** Renders the work of one machine or operator: cards for current steps, and lists for the others. */

import { h } from "../shared/dom.js";
import { renderButton } from "../shared/fields.js";
import { getPlannedBatch } from "./batch-dialog.js";
import { hasCapacity, renderDownButton, renderRunning, renderStopped, renderToStart } from "./cards.js";
import { resource } from "./resource.js";
import { openStep } from "./step-dialog.js";
import { renderStepList } from "./step-view.js";
import { t } from "./text.js";
import { getCurrentWork, getMachine } from "./work.js";

/** @import { Step } from "./types.js" */

const VISIBLE_LINE_COUNT = 6;

/** @param {"plannedNext" | "alsoReady"} title @param {Step[]} steps @param {number} [omittedCount] The number of steps that the server omitted. */
function renderSection(title, steps, omittedCount = 0) {
  const remaining = steps.slice(VISIBLE_LINE_COUNT);
  const summary = h("summary", null, t("showMore", { count: remaining.length }));
  const omittedNote = omittedCount > 0 && h("p", { class: "muted" }, t("moreReady", { count: omittedCount }));
  return (
    steps.length > 0 &&
    h(
      "section",
      { class: "card", "data-key": title },
      h("h2", null, t(title)),
      renderStepList(steps.slice(0, VISIBLE_LINE_COUNT), openStep),
      remaining.length > 0 && h("details", null, summary, renderStepList(remaining, openStep), omittedNote),
    )
  );
}

/** @param {(text: string) => unknown} onSearch */
function renderSearch(onSearch) {
  /** @param {MouseEvent} event */
  const search = (event) => {
    const input = /** @type {HTMLInputElement} */ (/** @type {Element} */ (event.currentTarget).previousElementSibling);
    if (input.value.trim()) onSearch(input.value.trim());
    input.value = "";
  };
  const texts = { "aria-label": t("search"), placeholder: t("search") };
  const input = h("input", { type: "search", class: "grow", autocomplete: "off", maxlength: 200, ...texts });
  return h("div", { class: "row search", role: "search" }, input, renderButton(t("find"), search));
}

/** Renders the main content. @param {(text: string) => unknown} onSearch */
export function renderWork(onSearch) {
  const { steps, machines, more: omittedCount } = getCurrentWork();
  const open = steps.filter(({ listed: filterByListing, status }) => filterByListing && status !== "finished");
  const running = open.filter(({ listed: filterByListing }) => filterByListing === "own");
  const upcoming = open.filter(({ listed: filterByListing }) => filterByListing !== "own");
  /** @param {Step} step */
  const isInBatch = (step) => Boolean(getMachine(resource.machine ?? step.machine)?.batch);
  /** @param {Step} step */
  const isPausedHere = (step) =>
    step.status === "paused" && (resource.machine ? step.paused_on === resource.machine : step.listed === "planned");
  const paused = upcoming.filter(isPausedHere);
  // The card of a paused batch is rendered for its first step.
  const pausedCards = paused.filter(
    (step, index) =>
      !isInBatch(step) ||
      !paused.slice(0, index).some((earlier) => getPlannedBatch(earlier).some(({ code }) => code === step.code)),
  );
  const remaining = upcoming.filter((step) => !paused.includes(step));
  const first =
    remaining.find((step) => step.setting_up) ??
    remaining.find(({ listed: filterByListing }) => filterByListing === "planned");
  const next = hasCapacity(running) ? first : undefined;
  const cardCodes = (next ? (isInBatch(next) ? getPlannedBatch(next) : [next]) : []).map(({ code }) => code);
  /** @param {Step["listed"]} kind */
  const filterByListing = (kind) => remaining.filter((step) => step.listed === kind && !cardCodes.includes(step.code));

  const usedMachineIds = [
    resource.machine,
    ...[...running, ...paused, next].map((step) => !resource.machine && step?.machine),
  ];
  const usedMachines = machines.filter(({ id }) => usedMachineIds.includes(id));
  const cards = [
    ...usedMachines.filter(({ status }) => status !== "up").map(renderStopped),
    ...renderRunning(running),
    ...pausedCards.map(renderToStart),
    ...(next ? [renderToStart(next)] : []),
  ];
  const empty = [h("h2", null, t("nextToStart")), h("p", { class: "job" }, t("nothingPlanned"))];
  return h(
    "div",
    { class: "columns" },
    h(
      "div",
      { class: "stack" },
      cards.length ? cards : h("section", { class: "card stack work-card" }, empty),
      h("div", { class: "row" }, usedMachines.filter(({ status }) => status === "up").map(renderDownButton)),
    ),
    h(
      "div",
      { class: "stack" },
      renderSearch(onSearch),
      renderSection("plannedNext", filterByListing("planned")),
      renderSection("alsoReady", filterByListing("other"), omittedCount),
    ),
  );
}
