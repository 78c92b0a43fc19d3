/** Pointer and wheel handling for the chart: hover, selection, pan, zoom and drag. */

import { isMovable } from "./data.js";
import { describeBar } from "./descriptions.js";
import { t } from "./text.js";

/** @import { Chart } from "./chart.js" */
/** @import { Bar } from "./data.js" */
/** @import { Box, Lane } from "./lanes.js" */
/** @typedef {{ bar: Bar, box: Box, lane: Lane | null, start: number }} Drag The dragged bar and its target. `lane` is null where it cannot be dropped. */

const DRAG_THRESHOLD = 5; // pixels; shorter movements are clicks
const SCROLL_MARGIN = 24; // pixels from the top or bottom edge within which a drag auto-scrolls
const SCROLL_STEP = 12; // pixels per pointermove event
const SNAP_INTERVALS = [1, 5, 15, 30, 60];

/** Attaches the pointer handlers to the chart's canvas. @param {Chart} chart */
export function bindPointer(chart) {
  const { canvas, view, frame } = chart;
  /** @type {{ x: number, y: number, minute: number, drag: Drag | null, hasMoved: boolean } | null} */
  let press = null;

  /** @param {{ clientX: number, clientY: number }} point */
  function hitTest({ clientX, clientY }) {
    const { left, top } = canvas.getBoundingClientRect();
    const minute = view.toMinute(clientX - left);
    const y = clientY - top + frame.scrollTop;
    const lane = chart.lanes.find((item) => y >= item.top && y < item.top + item.height);
    const row = lane?.boxes.filter((item) => y >= item.top - 1 && y < item.top + item.height + 1) ?? [];
    /** @param {number} tolerance */
    const findBox = (tolerance) =>
      row.findLast((item) => minute >= item.setupStart - tolerance && minute <= item.end + tolerance);
    const box = findBox(0) ?? findBox((3 * view.span) / view.width);
    return { minute, lane, box, bar: box?.bars.find((item) => item.job === chart.selected?.job) ?? box?.bars[0] };
  }

  /** Returns the drag that starts at `point`, or null. Touch input can drag only the selected bar. @param {{ clientX: number, clientY: number }} point @param {boolean} isTouch */
  function findDraggable(point, isTouch) {
    const { lane, box, bar } = hitTest(point);
    if (!chart.onMove || chart.grouping === "person" || !lane || !box || !bar || !isMovable(bar)) return null;
    return isTouch && bar !== chart.selected ? null : { bar, box, lane, start: bar.start };
  }

  /** @param {PointerEvent} event @param {Drag} drag @param {number} pressMinute The time under the pointer at pointerdown. */
  function dragTo(event, drag, pressMinute) {
    const { top, bottom } = canvas.getBoundingClientRect();
    if (event.clientY < top + SCROLL_MARGIN) frame.scrollTop -= SCROLL_STEP;
    if (event.clientY > bottom - SCROLL_MARGIN) frame.scrollTop += SCROLL_STEP;
    const { minute, lane } = hitTest(event);
    const snap = SNAP_INTERVALS.find((minutes) => (minutes / view.span) * view.width >= 2) ?? 60;
    const requested = Math.round((drag.bar.start + minute - pressMinute) / snap) * snap;
    drag.start = Math.max(requested, Math.ceil(chart.plan.now ?? requested));
    const isEligible = lane && (lane.machine ? drag.bar.options.includes(lane.machine) : lane.job === drag.bar.job);
    drag.lane = isEligible ? lane : null;
    chart.drag = drag;
    const target = `${(lane?.machine ?? drag.bar.machine).id}, ${chart.plan.clock.formatDateTime(drag.start)}`;
    const warning = lane?.machine ? t("cannotDo", { machine: lane.name }) : t("dropCancels");
    chart.showTooltip([drag.bar.job.id, isEligible ? target : warning], event);
  }

  function release() {
    press = null;
    chart.showTooltip([]);
    chart.endGesture();
  }

  canvas.onpointerdown = (event) => {
    if (event.button !== 0 || !event.isPrimary) return;
    const drag = findDraggable(event, event.pointerType === "touch");
    press = { x: event.clientX, y: event.clientY, minute: hitTest(event).minute, drag, hasMoved: false };
    chart.isInGesture = true;
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!event.isPrimary) return;
    if (!press) {
      const { bar } = hitTest(event);
      canvas.style.cursor = findDraggable(event, false) ? "grab" : bar ? "pointer" : "";
      return chart.showTooltip(bar ? describeBar(bar, chart.plan.clock) : [], event);
    }
    press.hasMoved ||= Math.hypot(event.clientX - press.x, event.clientY - press.y) >= DRAG_THRESHOLD;
    if (!press.hasMoved) return;
    if (press.drag) dragTo(event, press.drag, press.minute);
    else {
      view.pan(press.x - event.clientX);
      press.x = event.clientX;
      chart.showTooltip([]);
    }
    chart.repaint();
  };
  canvas.onpointerup = (event) => {
    const { drag } = chart;
    if (drag?.lane) {
      chart.dropped = drag;
      chart.select(drag.bar, { silent: true });
      const machine = drag.lane.machine ?? drag.bar.machine;
      chart.onMove?.(drag.bar, machine.id, new Date(drag.start * 60000));
    } else if (press && !press.hasMoved) {
      const { box, bar } = hitTest(event);
      // Repeated clicks on a batch cycle through its members.
      const isRepeatClick = box && bar && bar === chart.selected;
      chart.select((isRepeatClick ? box.bars[(box.bars.indexOf(bar) + 1) % box.bars.length] : bar) ?? null);
    }
    release();
  };
  canvas.onpointercancel = release;
  canvas.onpointerleave = () => chart.showTooltip([]);
  canvas.addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || !press) return;
    event.stopImmediatePropagation();
    release();
  });
  // Prevents the browser from treating a vertical touch drag as a scroll.
  canvas.addEventListener("touchstart", (event) => findDraggable(event.touches[0], true) && event.preventDefault(), {
    passive: false,
  });
  canvas.addEventListener("wheel", (event) => handleWheel(chart, event), { passive: false });
}

/** @param {Chart} chart @param {WheelEvent} event */
function handleWheel(chart, event) {
  chart.showTooltip([]);
  if (event.ctrlKey || event.metaKey) chart.view.zoom(Math.exp(event.deltaY / 300), event.offsetX);
  else if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY))
    chart.view.pan(event.deltaX || event.deltaY);
  else return;
  event.preventDefault();
  chart.repaint();
}
