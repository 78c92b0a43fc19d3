/** Renders the chart's toolbar and legend. */

import { h } from "../shared/dom.js";
import { renderButton, renderCheckbox, renderSegments } from "../shared/fields.js";
import { t } from "./text.js";
import { getExtent } from "./viewport.js";

/** @import { Chart } from "./chart.js" */
/** @import { Grouping } from "./lanes.js" */

/** Renders the toolbar for the current state of `chart`. @param {Chart} chart */
export function renderToolbar(chart) {
  const { view, plan, matches } = chart;
  const groupings = /** @type {Record<Grouping, string>} */ ({
    machine: t("machines"),
    ...(plan.operators.length > 0 && { person: t("people") }),
    order: t("orders"),
  });
  /** @param {string} text @param {string} name @param {() => void} action */
  const renderControl = (text, name, action) => {
    const onclick = () => {
      action();
      chart.repaint();
    };
    return renderButton(text, onclick, { "aria-label": name, title: name, "data-repeatable": true });
  };
  const fitAll = () => {
    const [first, last] = getExtent(chart.plan.bars, chart.plan.now ?? 0);
    view.fit(first, last);
  };
  const home = t(plan.now === null ? "start" : "now");
  return [
    renderSegments(t("lanes"), groupings, chart.grouping, (grouping) => chart.groupBy(grouping)),
    h("input", {
      type: "search",
      placeholder: t("find"),
      "aria-label": t("find"),
      oninput: (event) => chart.searchJobs(event.target.value),
      onkeydown: (event) => event.key === "Enter" && chart.selectNextMatch(),
    }),
    h("span", { class: "muted grow nowrap", role: "status" }, matches && t("found", { count: matches.length })),
    renderCheckbox(t("allLinks"), "links", {
      checked: chart.showsAllLinks,
      onchange: (event) => {
        chart.showsAllLinks = event.target.checked;
        chart.repaint();
      },
    }),
    h(
      "div",
      { class: "segments", role: "group", "aria-label": t("timeShown") },
      renderControl("−", t("zoomOut"), () => view.zoom(1.6)),
      renderControl("+", t("zoomIn"), () => view.zoom(1 / 1.6)),
      renderControl(home, home, () => view.resetView(chart.plan)),
      renderControl(t("wholePlan"), t("wholePlan"), fitAll),
    ),
  ];
}

/** Renders the legend entries that apply to `plan`. @param {Chart} chart */
export function renderLegend({ plan, compared }) {
  const resources = [...plan.machines, ...plan.operators];
  const entries = /** @type {const} */ ([
    ["onTime", true],
    ["late", true],
    ["running", plan.now !== null],
    ["finished", plan.now !== null],
    ["setup", plan.bars.some((bar) => bar.setupStart < bar.start)],
    ["pinned", plan.bars.some((bar) => bar.pin)],
    ["closed", resources.some(({ closed }) => closed.length)],
    ["down", resources.some(({ down }) => down.length)],
    ["inLivePlan", compared !== null],
  ]);
  return entries.map(([kind, isShown]) => isShown && h("li", null, h("i", { "data-kind": kind }), t(kind)));
}
