/** Paints the lanes. Lanes and boxes outside the viewport are culled. */

import { paintBoxes, paintLabels } from "./boxes.js";
import { getHatchPattern } from "./canvas.js";

/** @import { Palette } from "./canvas.js" */
/** @import { Bar, Job, Plan } from "./data.js" */
/** @import { Box, Grouping, Lane } from "./lanes.js" */
/** @import { Drag } from "./pointer.js" */
/** @import { Viewport } from "./viewport.js" */
/**
 * @typedef {object} Scene The input for painting one frame.
 * @property {Plan} plan
 * @property {Viewport} view
 * @property {Palette} palette
 * @property {Grouping} grouping
 * @property {Lane[]} lanes
 * @property {Map<Bar, Box>} boxes
 * @property {number} top The vertical scroll offset, in pixels.
 * @property {number} height
 * @property {ReturnType<typeof import("./axis.js").computeTicks>} ticks
 * @property {Bar | null} selected
 * @property {Set<Job> | null} highlighted The jobs painted at full opacity. Null means all.
 * @property {Bar[]} outlines The selected job's bars in the baseline plan.
 * @property {boolean} showsAllLinks
 * @property {Drag | null} drag
 * @property {Drag | null} dropped
 */
/** @typedef {CanvasRenderingContext2D} Context */

/** @param {Context} context @param {Scene} scene @param {number} from @param {number} to @param {{ top: number, height: number }} bounds */
function fillInterval(context, { view }, from, to, { top, height }) {
  if (to <= view.from || from >= view.to) return;
  const left = Math.round(Math.max(0, view.toX(from)));
  context.fillRect(left, top, Math.max(1, Math.round(Math.min(view.width, view.toX(to))) - left), height);
}

/** @param {Context} context @param {Scene} scene @param {number} minute @param {string} color */
function paintVerticalLine(context, { view, top, height }, minute, color, width = 1) {
  context.fillStyle = color;
  context.fillRect(Math.round(view.toX(minute) - (width - 1) / 2), top, width, height);
}

/** Paints off-shift and down intervals over the bars, since work pauses during them. @param {Context} context @param {Scene} scene @param {Lane} lane */
function paintDowntime(context, scene, lane) {
  const { closed = [], down = [] } = lane.resource ?? {};
  context.fillStyle = scene.palette["chart-closed"];
  for (let index = 0; index < closed.length; index += 2)
    fillInterval(context, scene, closed[index], closed[index + 1], lane);
  for (const [from, to] of down) {
    context.fillStyle = scene.palette["chart-down"];
    fillInterval(context, scene, from, to, lane);
    context.fillStyle = getHatchPattern(scene.palette.bad);
    fillInterval(context, scene, from, to, lane);
  }
}

/** @param {Context} context @param {Scene} scene @param {Lane} lane */
function paintDueDate(context, { view, palette }, { job, top, height }) {
  if (job?.due == null) return;
  const x = Math.round(view.toX(job.due));
  context.fillStyle = job.late > 0 ? palette.bad : palette["text-muted"];
  context.fill(new Path2D(`M${x - 5} ${top}h10l-4 7v${height - 8}h-2v${8 - height}z`));
}

/** @param {Context} context @param {Scene} scene @param {Plan["links"]} links @param {string} color @param {number} width */
function paintLinks(context, { boxes, view, top, height }, links, color, width) {
  const lines = new Path2D();
  const arrowheads = new Path2D();
  for (const link of links) {
    const from = boxes.get(link.from);
    const to = boxes.get(link.to);
    if (!from || !to) continue;
    const x1 = view.toX(from.end);
    const y1 = from.top + from.height / 2;
    const x2 = view.toX(to.start);
    const y2 = to.top + to.height / 2;
    if (Math.max(x1, x2) < 0 || Math.min(x1, x2) > view.width) continue;
    if (Math.max(y1, y2) < top || Math.min(y1, y2) > top + height || (y1 === y2 && x2 - x1 < 6)) continue;
    const controlOffset = Math.min(40, Math.max(14, (x2 - x1) / 2));
    lines.moveTo(x1, y1);
    lines.bezierCurveTo(x1 + controlOffset, y1, x2 - controlOffset, y2, x2 - 3, y2);
    arrowheads.moveTo(x2, y2);
    arrowheads.lineTo(x2 - 6, y2 - 3.5);
    arrowheads.lineTo(x2 - 6, y2 + 3.5);
  }
  Object.assign(context, { strokeStyle: color, fillStyle: color, lineWidth: width });
  context.stroke(lines);
  context.fill(arrowheads);
}

/** @param {Context} context @param {Scene} scene @param {{ start: number, end: number, top: number, height: number }} box */
function strokeOutline(context, { view }, { start, end, top, height }) {
  const left = Math.max(-9, view.toX(start));
  context.beginPath();
  context.roundRect(left, top, Math.max(2, Math.min(view.width + 9, view.toX(end)) - left), height, 3);
  if (view.toX(end) > 0) context.stroke();
}

/** @param {Context} context @param {Scene} scene @param {Bar} selected */
function paintSelection(context, scene, selected) {
  const { palette, plan, lanes } = scene;
  const { job } = selected;
  const links = plan.links.filter(({ from, to }) => from.job === job || to.job === job);
  paintLinks(context, scene, links, palette.text, 1.25);
  if (job.due !== null) paintVerticalLine(context, scene, job.due, palette.bad);
  Object.assign(context, { strokeStyle: palette.draft, lineWidth: 1.5 });
  context.setLineDash([4, 3]);
  /** @param {Bar} liveBar */
  const hasMoved = (liveBar) =>
    !job.bars.some((bar) => bar.start === liveBar.start && bar.machine.id === liveBar.machine.id);
  for (const bar of scene.outlines.filter(hasMoved)) {
    const lane = lanes.find((item) => item.machine?.id === bar.machine.id || item.job === job);
    if (lane) strokeOutline(context, scene, { ...bar, top: lane.top + 2, height: lane.height - 5 });
  }
  context.setLineDash([]);
  Object.assign(context, { strokeStyle: palette.text, lineWidth: 2 });
  const box = scene.boxes.get(selected);
  if (box) strokeOutline(context, scene, box);
}

/** Dims the lanes of machines that are not in `bar.options`. @param {Context} context @param {Scene} scene @param {Bar} bar @param {Lane[]} visible */
function dimIneligibleLanes(context, scene, bar, visible) {
  Object.assign(context, { fillStyle: scene.palette.surface, globalAlpha: 0.75 });
  for (const { machine, top, height } of visible) {
    if (machine && !bar.options.includes(machine)) context.fillRect(0, top, scene.view.width, height - 1);
  }
  context.globalAlpha = 1;
}

/** @param {Context} context @param {Scene} scene @param {Drag} drag */
function paintDropTarget(context, scene, { bar, box, lane, start }) {
  if (!lane) return;
  const bounds = lane.boxes.includes(box) ? box : { top: lane.top + lane.height - box.height - 4, height: box.height };
  const end = start + bar.end - bar.start;
  Object.assign(context, { fillStyle: scene.palette["draft-soft"], strokeStyle: scene.palette.draft, lineWidth: 2 });
  fillInterval(context, scene, start, end, bounds);
  strokeOutline(context, scene, { ...bounds, start, end });
}

/** Paints one frame. @param {Context} context @param {Scene} scene */
export function paintLanes(context, scene) {
  const { plan, view, palette, top, height, ticks } = scene;
  context.translate(0, -top);
  const visible = scene.lanes.filter((lane) => lane.top < top + height && lane.top + lane.height > top);
  const boxes = visible.flatMap((lane) => lane.boxes.filter((box) => box.end > view.from && box.setupStart < view.to));
  context.fillStyle = palette["chart-past"];
  if (plan.now !== null) fillInterval(context, scene, view.from, plan.now, scene);
  for (const { minute } of ticks.lower) paintVerticalLine(context, scene, minute, palette.line);
  paintBoxes(context, scene, boxes);
  for (const lane of visible) {
    paintDowntime(context, scene, lane);
    paintDueDate(context, scene, lane);
    context.fillStyle = palette.line;
    context.fillRect(0, lane.top + lane.height - 1, view.width, 1);
  }
  context.globalAlpha = 0.5;
  for (const { minute } of ticks.upper) paintVerticalLine(context, scene, minute, palette["line-strong"]);
  context.globalAlpha = 1;
  if (scene.showsAllLinks) paintLinks(context, scene, plan.links, palette["line-strong"], 1);
  else if (scene.grouping === "order") {
    const internalLinks = plan.links.filter(({ from, to }) => from.job === to.job);
    paintLinks(context, scene, internalLinks, palette["line-strong"], 1);
  }
  paintLabels(context, scene, boxes);
  if (plan.now !== null) paintVerticalLine(context, scene, plan.now, palette.accent, 2);
  if (scene.selected) paintSelection(context, scene, scene.selected);
  if (scene.drag) dimIneligibleLanes(context, scene, scene.drag.bar, visible);
  for (const drag of [scene.dropped, scene.drag]) if (drag) paintDropTarget(context, scene, drag);
}
