/** The panel beside the chart: job counts, jobs at risk, and the moves of the last replanning. */

import { formatVerdict, getMainReason } from "../../reasons/reasons.js";
import { h } from "../../shared/dom.js";
import { renderSegments } from "../../shared/fields.js";
import { formatNumber } from "../../shared/format.js";
import { renderBadge, renderJobLink, renderLoading, renderNote } from "../components.js";
import { FILTERS, isOpen, renderProbabilityBadge, setJobFilter } from "../jobs/status.js";
import { queryLive } from "../queries.js";
import { updateState } from "../state.js";
import { findText, t } from "../text.js";
import { formatDateTime, getClock } from "../time-format.js";
import { renderAlerts } from "./alerts.js";
import { renderAlternatives } from "./alternatives.js";

const MAX_LIST_LENGTH = 25;
const TABS = { risks: renderRisks, news: renderMoves, alternatives: renderAlternatives };
/** @type {keyof typeof TABS} */
let tab = "risks";

function renderCounts() {
  const open = queryLive("orders")?.orders.filter(isOpen);
  /** @param {"open" | "atRisk" | "late" | "blocked"} filter @param {number | undefined} count */
  const renderCount = (filter, count) =>
    h(
      "a",
      { href: "#orders", onclick: () => setJobFilter(filter) },
      h("b", { class: filter !== "open" && Boolean(count) && "bad" }, count === undefined ? "–" : formatNumber(count)),
      t(`filter_${filter}`),
    );
  return h(
    "div",
    { class: "figures" },
    renderCount("open", open?.length),
    renderCount("atRisk", queryLive("orders")?.orders.filter(FILTERS.atRisk).length),
    renderCount("late", open?.filter((job) => job.lateness).length),
    renderCount("blocked", open?.filter((job) => job.blocked).length),
  );
}

function renderRisks() {
  const risks = queryLive("risks", { limit: MAX_LIST_LENGTH });
  if (!risks) return renderLoading();
  if (!risks.total) return h("p", { class: "notice good" }, t("noRisks"));
  const items = risks.jobs.map((job) => {
    const isCertain = job.blocked || job.lateness || job.unreplaced || job.on_time_chance == null;
    const statusBadge = isCertain
      ? renderBadge(formatVerdict(job), job.lateness === 0 ? "warn" : "bad")
      : renderProbabilityBadge(job.on_time_chance, true);
    return h(
      "li",
      { "data-key": job.id },
      h("div", { class: "row spread" }, renderJobLink(job.id), statusBadge),
      h("small", { class: "muted" }, getMainReason(job, getClock())),
    );
  });
  return [
    h("ul", { class: "list", "aria-label": t("tab_risks") }, items),
    risks.total > items.length && renderNote(t("firstOf", { shown: items.length, count: risks.total })),
  ];
}

function renderMoves() {
  const plan = queryLive("plan");
  const chart = queryLive("chart");
  if (!plan || !chart) return renderLoading();
  const causes = plan.triggers.map(({ cause, ...subjects }) =>
    [findText(`trigger_${cause}`) ?? t("trigger_shop_changed"), ...Object.values(subjects)].join(": "),
  );
  /** @param {string} job @param {number} step */
  const getStepLabel = (job, step) => {
    const bar = chart.bars.find((item) => item[1] === step && chart.jobs[item[0]].id === job);
    return bar ? chart.steps[bar[8]][0] : step;
  };
  const moves = plan.moved
    .slice(0, MAX_LIST_LENGTH)
    .map(({ job, step, from, to }) =>
      h(
        "li",
        null,
        h("div", { class: "row" }, renderJobLink(job), t("stepNumber", { label: getStepLabel(job, step) })),
        h(
          "small",
          { class: "muted" },
          `${from.machine}, ${formatDateTime(from.start)} → ${to.machine}, ${formatDateTime(to.start)}`,
        ),
      ),
    );
  return [
    h("h3", null, t("plannedAt", { time: formatDateTime(plan.made) })),
    renderNote([...new Set(causes)].slice(0, 6).join("; ")),
    h("h3", null, t("movedSteps")),
    moves.length ? h("ul", { class: "list" }, moves) : renderNote(t("nothingMoved")),
    plan.moved.length > moves.length && renderNote(t("firstOf", { shown: moves.length, count: plan.moved.length })),
  ];
}

/** Renders the panel. */
export function renderOverview() {
  const tabs = { risks: t("tab_risks"), news: t("tab_news"), alternatives: t("tab_alternatives") };
  const onChoose = (/** @type {typeof tab} */ name) => {
    tab = name;
    updateState({ preview: null });
  };
  return h(
    "section",
    { class: "card panel", "data-key": "overview", "aria-label": t("overview") },
    h("h2", { class: "visually-hidden" }, t("overview")),
    renderCounts(),
    renderAlerts(),
    renderSegments(t("show"), tabs, tab, onChoose),
    h("div", { class: "stack", "data-key": tab }, TABS[tab]()),
  );
}
