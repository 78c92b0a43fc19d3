/** Paints the bars and their labels. Each state has a marker as well as a color. */

import { measureText } from "./canvas.js";
import { isPast } from "./data.js";
import { getLabelLines } from "./lanes.js";

/** @import { Box } from "./lanes.js" */
/** @import { Context, Scene } from "./painting.js" */

const FADED_OPACITY = 0.28;
const MIN_LABEL_WIDTH = 22; // pixels
const MIN_DETAIL_WIDTH = 48;

/** Returns the color class of a box. Without `plan.now` (a report), "late" takes precedence over "done". @param {Box} box @param {Scene} scene */
function getBoxKind({ bars }, { plan }) {
  if (bars[0].state === "running") return "running";
  if (isPast(bars[0]) && plan.now !== null) return "done";
  return bars.some((bar) => bar.job.late > 0) ? "late" : "planned";
}

/** @param {Box} box @param {Scene} scene */
const getOpacity = ({ bars }, { highlighted }) =>
  !highlighted || bars.some((bar) => highlighted.has(bar.job)) ? 1 : FADED_OPACITY;

/** Paints `boxes` and their setup intervals. @param {Context} context @param {Scene} scene @param {Box[]} boxes */
export function paintBoxes(context, scene, boxes) {
  const { view, palette } = scene;
  /** @type {Map<string, Box[]>} */
  const groups = new Map();
  for (const box of boxes) {
    const key = getBoxKind(box, scene) + getOpacity(box, scene);
    const group = groups.get(key) ?? [];
    group.push(box);
    groups.set(key, group);
  }
  /** @param {number} minute */
  const toPixel = (minute) => Math.round(Math.max(-4, Math.min(view.width + 4, view.toX(minute))));
  // Setting `fillStyle` costs more than `fillRect`, so boxes are batched by color.
  for (const group of groups.values()) {
    const kind = getBoxKind(group[0], scene);
    context.globalAlpha = getOpacity(group[0], scene);
    context.fillStyle = palette["chart-setup"];
    for (const { setupStart, start, top, height } of group) {
      const inset = Math.floor(height / 3);
      if (toPixel(start) > toPixel(setupStart))
        context.fillRect(toPixel(setupStart), top + inset, toPixel(start) - toPixel(setupStart), height - 2 * inset);
    }
    context.fillStyle = palette[`chart-${kind}`];
    for (const { start, end, top, height } of group) {
      if (end > start) context.fillRect(toPixel(start), top, Math.max(1, toPixel(end) - toPixel(start) - 1), height);
    }
    context.fillStyle = palette[`chart-${kind}-edge`];
    for (const { start, end, top, height, bars } of group) {
      const width = toPixel(end) - toPixel(start) - 1;
      if (width > 2) context.fillRect(toPixel(start), top, Math.min(2, width >> 2) || 1, height);
      if (end > start && kind === "late") context.fillRect(toPixel(start), top + height - 2, Math.max(1, width), 2);
      if (bars.length > 1 && width > 2) context.fillRect(toPixel(start), top, width, 2);
      if (bars.some((bar) => bar.pin && !isPast(bar)))
        context.fill(new Path2D(`M${toPixel(start) + 1} ${top - 3}l5 5l-5 5l-5-5z`));
    }
  }
  context.globalAlpha = 1;
}

/** Truncates `text` to `fraction` of its length. `keepsEnd` preserves the suffix, where job ids differ. @param {string} text @param {number} fraction @param {boolean} keepsEnd */
function truncateText(text, fraction, keepsEnd) {
  if (fraction >= 1) return text;
  const maxLength = Math.floor(text.length * fraction);
  if (!keepsEnd) return maxLength > 4 ? `${text.slice(0, maxLength - 2)}…` : (text.match(/^\d{1,3}×?/)?.[0] ?? "");
  const digits = text.match(/\d+\D?$/)?.[0];
  return digits && digits.length <= maxLength ? digits : maxLength > 4 ? `…${text.slice(2 - maxLength)}` : "";
}

/** Paints labels on the boxes that are at least MIN_LABEL_WIDTH wide. @param {Context} context @param {Scene} scene @param {Box[]} boxes */
export function paintLabels(context, scene, boxes) {
  const { view, palette, grouping } = scene;
  const labelledBoxes = boxes
    .map((box) => ({ box, left: Math.max(0, view.toX(box.start)), right: Math.min(view.width, view.toX(box.end)) }))
    .filter(({ box, left, right }) => right - left >= MIN_LABEL_WIDTH && box.height >= 14);
  context.fillStyle = palette.text;
  for (const line of [0, 1]) {
    context.font = `${line ? "10.5px" : "600 11px"} ${palette.font}`;
    for (const { box, left, right } of labelledBoxes) {
      const hasTwoLines = box.height >= 26 && right - left >= MIN_DETAIL_WIDTH;
      if (line && !hasTwoLines) continue;
      const isRunning = !line && box.bars[0].state === "running" && right - left > 60;
      const text = getLabelLines(box, grouping)[line];
      const maxWidth = right - left - (isRunning ? 18 : 7);
      const keepsEnd = !line && grouping !== "order" && box.bars.length === 1;
      const label = truncateText(text, maxWidth / measureText(context, text, `line${line}`), keepsEnd);
      const y = box.top + (hasTwoLines ? 9.5 + line * 12 : box.height / 2);
      context.globalAlpha = getOpacity(box, scene) < 1 ? 0.45 : 1;
      if (isRunning) context.fill(new Path2D(`M${left + 5} ${y - 4.5}l7 4l-7 4z`));
      context.fillText(label, left + (isRunning ? 15 : 4), y, maxWidth);
    }
  }
  context.globalAlpha = 1;
}
