/** The plan view. It supplies the chart with data, and handles its events. */

import { Chart } from "../../chart/chart.js";
import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { openJob, renderEmptyState, renderLoading } from "../components.js";
import { addToDraft } from "../drafts/actions.js";
import { canEdit, catchToToast } from "../editing.js";
import { queryCurrent, queryLive } from "../queries.js";
import { openImport } from "../sheets/import.js";
import { state, updateState } from "../state.js";
import { t } from "../text.js";
import { getClock } from "../time-format.js";

/** @import { Bar, ChartData } from "../../chart/data.js" */

const chart = new Chart();
/** @type {{ data?: ChartData, compared?: ChartData, job?: typeof state.job }} */
const rendered = {};
/** Whether the chart shows the live plan while a draft is open. */
export const comparison = { showsLive: false };

chart.onSelect = (bar) => {
  rendered.job = bar && { id: bar.job.id, step: bar.step };
  updateState({ job: rendered.job });
};
chart.onOpen = (bar) => openJob(bar.job.id, bar.step);

/** @param {Bar} bar @param {string} machine @param {Date} start */
function moveBar(bar, machine, start) {
  rendered.job = null; // the bar stays selected while the side panel shows the comparison
  updateState({ job: null });
  catchToToast(addToDraft({ type: "move", job: bar.job.id, step: bar.step, machine, start: start.toISOString() }));
}

/** Returns the chart `data` to display, and the live plan as `compared` if they differ. */
function queryPlans() {
  const live = queryLive("chart");
  const alternative = state.preview ? queryLive("chart", state.preview) : queryCurrent("chart");
  const isLive = !alternative || alternative === live || (state.draft !== null && comparison.showsLive);
  return isLive ? { data: live } : { data: alternative, compared: live };
}

/** Updates or hides the chart in `container`, and returns whether it is visible. @param {HTMLElement} container @param {boolean} isVisible */
export function updateChart(container, isVisible) {
  const { data, compared } = isVisible ? queryPlans() : {};
  container.hidden = !data?.jobs.length;
  if (!data || container.hidden) return false;
  if (!container.firstChild) container.append(chart.element);
  chart.onMove = canEdit() && !state.preview ? moveBar : null;
  if (data !== rendered.data || compared !== rendered.compared) chart.setData(data, compared);
  if (queryLive("clock")) chart.setNow(getClock().toDate(state.now));
  const isSelected = state.job?.id === chart.selected?.job.id && state.job?.step === chart.selected?.step;
  if (state.job !== rendered.job && !isSelected) chart.selectJob(state.job?.id ?? null, { silent: true });
  Object.assign(rendered, { data, compared, job: state.job });
  return true;
}

/** Renders the placeholder for a shop without jobs. */
export function renderNoPlan() {
  if (!queryLive("chart")) return renderLoading();
  const actions = canEdit() && [
    renderButton(t("importSheet"), openImport, { class: "primary" }),
    h("a", { class: "button", href: "#setup" }, t("view_setup")),
  ];
  return h("div", { class: "card" }, renderEmptyState(t("noOrders"), t("noOrdersHelp"), actions));
}
