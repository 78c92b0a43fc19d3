/** The Gantt chart component. It takes plain data and sends no requests, so the reports share it with the workbench. */

import { h, patchChildren, replaceContent } from "../shared/dom.js";
import { findJobs } from "../shared/search.js";
import { AXIS_HEIGHT, computeTicks, paintAxis } from "./axis.js";
import { prepareCanvas, readPalette } from "./canvas.js";
import { getLinkedJobs, isPast, parseChart } from "./data.js";
import { describeBar } from "./descriptions.js";
import { bindKeyboard } from "./keyboard.js";
import { layOutLanes } from "./lanes.js";
import { paintLanes } from "./painting.js";
import { bindPointer } from "./pointer.js";
import { renderPrintSections } from "./print.js";
import { t } from "./text.js";
import { renderLegend, renderToolbar } from "./toolbar.js";
import { getExtent, Viewport } from "./viewport.js";

/** @import { Palette } from "./canvas.js" */
/** @import { Bar, ChartData, Job, Plan } from "./data.js" */
/** @import { Box, Grouping, Lane } from "./lanes.js" */
/** @import { Drag } from "./pointer.js" */

const NARROW_WIDTH = 560; // pixels; below this width, lane names are placed above the bars
const TALL_LANE_HEIGHT = 72; // pixels; above this height, a lane's name is top-aligned
const EMPTY_DATA = { hours: [], machines: [], operators: [], jobs: [], steps: [], bars: [], links: [], crews: [] };

/** @param {Lane} lane */
function renderLaneName({ name, detail, height }) {
  const attributes = { title: name, class: height > TALL_LANE_HEIGHT && "tall", style: { height: `${height}px` } };
  return h("li", attributes, h("b", null, name), detail && h("small", null, detail));
}

export class Chart {
  /** @type {((bar: Bar | null) => void) | null} Called when the user changes the selection. */
  onSelect = null;
  /** @type {((bar: Bar) => void) | null} Called when Enter is pressed on the selected bar. */
  onOpen = null;
  /** @type {((bar: Bar, machine: string, start: Date) => void) | null} Called when a bar is dropped. Null disables dragging. */
  onMove = null;

  plan = parseChart({ ...EMPTY_DATA, version: 0, timezone: null, now: null });
  /** @type {Plan | null} */
  compared = null;
  view = new Viewport();
  /** @type {Grouping} */
  grouping = "machine";
  /** @type {Lane[]} */
  lanes = [];
  /** @type {Bar | null} */
  selected = null;
  /** @type {Box | undefined} */
  selectedBox;
  /** @type {Job[] | null} */
  matches = null;
  /** @type {Drag | null} */
  drag = null;
  /** @type {Drag | null} The last drop, which is painted at its target until the next `setData`. */
  dropped = null;
  showsAllLinks = false;
  isInGesture = false;

  /** @type {Map<Bar, Box>} */
  #boxes = new Map();
  /** @type {Palette | null} */
  #palette = null;
  /** @type {Parameters<Chart["setData"]> | null} */
  #deferredArguments = null;
  #query = "";
  #isViewInitialized = false;
  #isNarrow = false;
  #frameRequest = 0;

  canvas = h("canvas", { class: "chart-canvas", tabindex: 0, role: "application", "aria-label": t("instructions") });
  #axis = h("canvas", { "aria-hidden": "true" });
  #names = h("ul", { class: "chart-names" });
  #body = h("div", { class: "chart-body" }, this.#names, h("div", { class: "chart-bars" }, this.canvas));
  frame = h("div", { class: "chart-frame" }, h("div", { class: "chart-axis" }, this.#axis), this.#body);
  #toolbar = h("div", { class: "chart-toolbar row" });
  #printSections = h("div", { class: "chart-print" });
  #legend = h("ul", { class: "chart-legend" });
  #tooltip = h("div", { class: "chart-tip", hidden: true });
  #liveRegion = h("div", { class: "visually-hidden", role: "status" });
  element = h(
    "div",
    { class: "gantt" },
    this.#toolbar,
    this.frame,
    this.#printSections,
    this.#legend,
    this.#tooltip,
    this.#liveRegion,
  );

  constructor() {
    bindPointer(this);
    bindKeyboard(this);
    this.frame.onscroll = () => this.repaint();
    new ResizeObserver(() => this.repaint()).observe(this.frame);
    addEventListener("beforeprint", () => {
      if (this.frame.clientWidth)
        replaceContent(this.#printSections, renderPrintSections(this.#buildScene(), this.element, renderLaneName));
    });
    addEventListener("afterprint", () => replaceContent(this.#printSections));
    document.addEventListener("themechange", () => {
      this.#palette = null;
      this.repaint();
    });
  }

  /**
   * Replaces the plan, preserving the viewport and selection. During a gesture the update is deferred.
   * @param {ChartData} data @param {ChartData | null} [compared] A baseline plan, whose bars for the selected job are outlined.
   */
  setData(data, compared = null) {
    this.#deferredArguments = this.isInGesture ? [data, compared] : null;
    if (this.#deferredArguments) return;
    this.dropped = null;
    const previous = this.selected;
    this.#isViewInitialized &&= this.plan.bars.length > 0;
    this.plan = parseChart(data);
    this.compared = compared && parseChart(compared);
    const bars = this.plan.jobs.find((job) => job.id === previous?.job.id)?.bars ?? [];
    this.selected = bars.findLast((bar) => bar.step === previous?.step) ?? bars[0] ?? null;
    this.matches = this.#query ? findJobs(this.plan.jobs, this.#query) : null;
    patchChildren(this.#legend, renderLegend(this));
    this.#layOut();
  }

  /** Updates the current-time marker. @param {Date} now */
  setNow(now) {
    this.plan.now = now.getTime() / 60000;
    if (this.view.followsNow && !this.isInGesture) this.view.panToNow(this.plan);
    this.repaint();
  }

  endGesture() {
    this.isInGesture = false;
    this.drag = null;
    if (this.#deferredArguments) this.setData(...this.#deferredArguments);
    this.repaint();
  }

  /** @param {Grouping} grouping */
  groupBy(grouping) {
    this.grouping = grouping;
    this.#layOut();
    this.frame.scrollTop = 0;
    this.scrollToSelection();
  }

  /** Selects `bar` and its job. `silent` suppresses `onSelect`. @param {Bar | null} bar @param {{ box?: Box, silent?: boolean }} [options] */
  select(bar, { box, silent = false } = {}) {
    this.selected = bar;
    this.selectedBox = box ?? (bar ? this.#boxes.get(bar) : undefined);
    replaceContent(this.#liveRegion, bar && describeBar(bar, this.plan.clock).join(". "));
    this.repaint();
    if (!silent) this.onSelect?.(bar);
  }

  /** Selects the job `id`, and fits its bars into the viewport. @param {string | null} id */
  selectJob(id, { silent = false } = {}) {
    const bars = this.plan.jobs.find((job) => job.id === id)?.bars ?? [];
    this.select(bars.find((bar) => !isPast(bar)) ?? bars[0] ?? null, { silent });
    const [first, last] = getExtent(bars, this.view.from);
    if (first < this.view.from || last > this.view.to) {
      const margin = Math.max(0, this.view.span * 0.85 - (last - first)) / 2;
      this.view.fit(first - margin, last + margin);
    }
    this.scrollToSelection();
  }

  /** Pans and scrolls by the minimum that makes the selected bar visible. */
  scrollToSelection() {
    const { selectedBox: box, view, frame } = this;
    if (!box) return;
    if (box.end < view.from || box.start > view.to) view.pan(view.toX(box.start) - view.width / 3);
    const minScrollTop = box.top + box.height + AXIS_HEIGHT + 12 - frame.clientHeight;
    frame.scrollTop = Math.max(minScrollTop, Math.min(frame.scrollTop, box.top - 28));
  }

  /** Highlights the jobs that match `query`, and selects a unique or exact match. @param {string} query */
  searchJobs(query) {
    this.#query = query.trim();
    this.matches = this.#query ? findJobs(this.plan.jobs, query) : null;
    const [best] = this.matches ?? [];
    const isCertain = this.matches?.length === 1 || best?.id.toLowerCase() === this.#query.toLowerCase();
    this.selectJob(isCertain ? best.id : null);
    patchChildren(this.#toolbar, renderToolbar(this));
  }

  selectNextMatch() {
    const matches = this.matches ?? [];
    const index = matches.findIndex((job) => job.id === this.selected?.job.id);
    if (matches.length) this.selectJob(matches[(index + 1) % matches.length].id);
  }

  /** Shows `lines` at the pointer position, clamped to the window. An empty list hides the tooltip. @param {string[]} lines @param {MouseEvent} [event] */
  showTooltip(lines, event) {
    const tooltip = this.#tooltip;
    tooltip.hidden = !lines.length;
    if (!event || tooltip.hidden) return;
    patchChildren(
      tooltip,
      lines.map((line) => h("div", null, line)),
    );
    const left = Math.max(4, Math.min(event.clientX + 14, innerWidth - tooltip.offsetWidth - 8));
    const fitsBelow = event.clientY + 24 + tooltip.offsetHeight < innerHeight;
    tooltip.style.translate = `${left}px ${fitsBelow ? event.clientY + 20 : event.clientY - tooltip.offsetHeight - 16}px`;
  }

  #layOut() {
    this.lanes = layOutLanes(this.plan, this.grouping, this.#isNarrow);
    const boxes = this.lanes.flatMap((lane) => lane.boxes);
    this.#boxes = new Map(boxes.flatMap((box) => box.bars.map((bar) => [bar, box])));
    this.selectedBox = this.selected ? this.#boxes.get(this.selected) : undefined;
    const longest = this.lanes.reduce(
      (maximum, lane) => Math.max(maximum, lane.name.length, lane.detail.length * 0.8),
      0,
    );
    this.element.style.setProperty("--name-letters", String(longest));
    this.element.classList.toggle("narrow", this.#isNarrow);
    patchChildren(this.#names, this.lanes.map(renderLaneName));
    patchChildren(this.#toolbar, renderToolbar(this));
    this.repaint();
  }

  /** Schedules a paint for the next animation frame. */
  repaint() {
    this.#frameRequest ||= requestAnimationFrame(() => {
      this.#frameRequest = 0;
      if (this.frame.clientWidth) this.#paint();
    });
  }

  #paint() {
    const { plan, view, frame } = this;
    if (this.#isNarrow !== frame.clientWidth < NARROW_WIDTH) {
      this.#isNarrow = !this.#isNarrow;
      return this.#layOut();
    }
    view.width = this.canvas.clientWidth;
    if (!this.#isViewInitialized) view.resetView(plan);
    this.#isViewInitialized = true;
    const scene = this.#buildScene();
    paintAxis(prepareCanvas(this.#axis, view.width, AXIS_HEIGHT, scene.palette), scene);
    paintLanes(prepareCanvas(this.canvas, view.width, scene.height, scene.palette), scene);
    // Tests and benchmarks cannot inspect a canvas, so its state is exposed as data attributes.
    Object.assign(this.canvas.dataset, { bars: plan.bars.length, from: view.from, span: view.span });
  }

  /** Returns the input for painting the part of the chart that is scrolled into view. */
  #buildScene() {
    const { plan, view, frame, selected, lanes, grouping, drag, dropped, showsAllLinks } = this;
    this.#palette ??= readPalette(this.element);
    const jobs = selected ? getLinkedJobs(plan, selected.job) : this.matches;
    return {
      ...{ plan, view, lanes, grouping, selected, drag, dropped, showsAllLinks },
      boxes: this.#boxes,
      palette: this.#palette,
      top: frame.scrollTop,
      height: Math.max(1, Math.min(this.#names.offsetHeight, frame.clientHeight - AXIS_HEIGHT)),
      ticks: computeTicks(plan.clock, view),
      highlighted: jobs && new Set(jobs),
      outlines: this.compared?.jobs.find((job) => job.id === selected?.job.id)?.bars ?? [],
    };
  }
}
