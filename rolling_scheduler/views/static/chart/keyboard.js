/** Keyboard navigation for the chart. */

/** @import { Chart } from "./chart.js" */
/** @import { Box } from "./lanes.js" */

/** @param {Box[]} boxes @param {number} minute */
function findNearestBox(boxes, minute) {
  /** @param {Box} box */
  const getDistance = (box) => Math.max(box.start - minute, minute - box.end, 0);
  return boxes.reduce((best, box) => (getDistance(box) < getDistance(best) ? box : best));
}

/** Moves the selection by `boxOffset` within its lane, or by `laneOffset` to the nearest box of another lane. @param {Chart} chart @param {number} boxOffset @param {number} laneOffset */
function moveSelection(chart, boxOffset, laneOffset) {
  const lanes = chart.lanes.filter((lane) => lane.boxes.length);
  const box = chart.selectedBox;
  const laneIndex = box ? lanes.findIndex((lane) => lane.boxes.includes(box)) : -1;
  if (!lanes.length) return;
  if (!box || !chart.selected || laneIndex < 0) {
    const first = findNearestBox(lanes[0].boxes, Math.max(chart.view.from, chart.plan.now ?? -Infinity));
    return chart.select(first.bars[0], { box: first });
  }
  const member = boxOffset ? box.bars[box.bars.indexOf(chart.selected) + boxOffset] : undefined;
  if (member) return chart.select(member, { box });
  const boxes = lanes[laneIndex + laneOffset]?.boxes;
  const next =
    boxes && (boxOffset ? boxes[boxes.indexOf(box) + boxOffset] : findNearestBox(boxes, (box.start + box.end) / 2));
  if (next) chart.select(next.bars.at(boxOffset < 0 ? -1 : 0) ?? null, { box: next });
}

/** Attaches the keyboard handlers to the chart's canvas. @param {Chart} chart */
export function bindKeyboard(chart) {
  const { view } = chart;
  /** @type {Record<string, (event: KeyboardEvent) => unknown>} */
  const actions = {
    ArrowLeft: ({ shiftKey }) => (shiftKey ? view.pan(-view.width / 6) : moveSelection(chart, -1, 0)),
    ArrowRight: ({ shiftKey }) => (shiftKey ? view.pan(view.width / 6) : moveSelection(chart, 1, 0)),
    ArrowUp: () => moveSelection(chart, 0, -1),
    ArrowDown: () => moveSelection(chart, 0, 1),
    "+": () => view.zoom(1 / 1.6),
    "=": () => view.zoom(1 / 1.6),
    "-": () => view.zoom(1.6),
    Home: () => view.panToNow(chart.plan),
    Escape: () => chart.select(null),
    Enter: () => chart.selected && chart.onOpen?.(chart.selected),
  };
  chart.canvas.addEventListener("keydown", (event) => {
    if (!actions[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[event.key](event);
    if (event.key.startsWith("Arrow") && !event.shiftKey) chart.scrollToSelection();
    chart.repaint();
  });
}
