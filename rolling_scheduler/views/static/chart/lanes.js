/** Computes the lane layout, with one lane per machine, operator or job. */

import { compareNames } from "../shared/format.js";
import { isPast } from "./data.js";
import { formatCrew, formatStep } from "./descriptions.js";
import { t } from "./text.js";

/** @import { Bar, Job, Machine, Plan, Resource } from "./data.js" */
/** @typedef {"machine" | "person" | "order"} Grouping */
/**
 * @typedef {object} Box The rectangle for a bar, a batch, or one operator's assignment to a bar.
 * @property {Bar[]} bars
 * @property {number} start
 * @property {number} end
 * @property {number} setupStart
 * @property {number} row
 * @property {number} top
 * @property {number} height
 * @property {[string, string]} [lines] The cached result of `getLabelLines`.
 */
/**
 * @typedef {object} Lane
 * @property {string} name
 * @property {string} detail
 * @property {Box[]} boxes Sorted by `setupStart`.
 * @property {number} top
 * @property {number} height
 * @property {Resource} [resource]
 * @property {Machine} [machine]
 * @property {Job} [job]
 */
/** @typedef {Omit<Lane, "top" | "height">} LaneContent */

const SINGLE_ROW_HEIGHT = 32;
const PADDING = 3;
const NAME_HEIGHT = 20; // pixels reserved above the bars for the lane name in the narrow layout

/** @param {Bar[]} bars @returns {Box} */
function createBox(bars, start = bars[0].start, end = bars[0].end, setupStart = start) {
  return { bars, start, end, setupStart, row: 0, top: 0, height: 0 };
}

/** Returns a map from each of `keys` to an empty list. @template Key @param {Key[]} keys @returns {Map<Key, Box[]>} */
const createBoxLists = (keys) => new Map(keys.map((key) => [key, []]));

/** @param {Plan} plan @returns {LaneContent[]} */
function buildMachineLanes(plan) {
  const lists = createBoxLists(plan.machines);
  for (const bar of plan.bars.filter((item) => !item.batch || item.batch[0] === item)) {
    const bars = bar.batch ?? [bar];
    const box = createBox(bars, bar.start, bar.end, Math.min(...bars.map((item) => item.setupStart)));
    box.row = Math.max(0, bar.station - 1);
    lists.get(bar.machine)?.push(box);
  }
  return [...lists].map(([machine, boxes]) => {
    const details = [
      machine.outside && t("supplier"),
      machine.stations > 1 && t("stations", { count: machine.stations }),
      machine.batch && t("batchesOf", { size: machine.batch }),
    ];
    return { name: machine.id, detail: details.filter(Boolean).join(" · "), boxes, resource: machine, machine };
  });
}

/** @param {Plan} plan @returns {LaneContent[]} */
function buildOperatorLanes(plan) {
  const lists = createBoxLists(plan.operators);
  for (const bar of plan.bars) {
    for (const { operator, start, end } of bar.crew) {
      const boxes = lists.get(operator) ?? [];
      const isShown = bar.batch && boxes.some((box) => box.bars === bar.batch && box.setupStart === start);
      if (!isShown) boxes.push(createBox(bar.batch ?? [bar], Math.min(end, Math.max(start, bar.start)), end, start));
    }
  }
  return [...lists].map(([resource, boxes]) => ({
    name: resource.id,
    detail: resource.skills.join(", "),
    boxes,
    resource,
  }));
}

/** Returns one lane per job: open jobs first, sorted by their next start. @param {Plan} plan @returns {LaneContent[]} */
function buildJobLanes(plan) {
  /** @param {Job} job */
  const isClosed = (job) => Number(job.status === "finished" || job.status === "cancelled");
  /** @param {Job} job */
  const getNextStart = (job) => (job.bars.find((bar) => !isPast(bar)) ?? job.bars[0]).start;
  return plan.jobs
    .filter((job) => job.bars.length)
    .sort((a, b) => isClosed(a) - isClosed(b) || getNextStart(a) - getNextStart(b) || compareNames(a.id, b.id))
    .map((job) => ({
      name: job.id,
      detail: [job.part, job.customer].filter(Boolean).join(" · "),
      boxes: job.bars.map((bar) => createBox([bar], bar.start, bar.end, bar.setupStart)),
      job,
    }));
}

/** Assigns overlapping boxes to separate rows, and returns the row count. @param {LaneContent} lane */
function packRows({ boxes, machine }) {
  if (machine && !machine.outside) return boxes.reduce((rows, box) => Math.max(rows, box.row + 1), machine.stations);
  /** @type {number[]} */
  const ends = [];
  for (const box of boxes) {
    const free = ends.findIndex((end) => end <= box.setupStart);
    box.row = free < 0 ? ends.length : free;
    ends[box.row] = box.end;
  }
  return Math.max(1, ends.length);
}

/** Returns the lanes from top to bottom, with `top` and `height` set on each box. @param {Plan} plan @param {Grouping} grouping @param {boolean} isNarrow */
export function layOutLanes(plan, grouping, isNarrow) {
  const contents = { machine: buildMachineLanes, person: buildOperatorLanes, order: buildJobLanes }[grouping](plan);
  const topPadding = PADDING + (isNarrow ? NAME_HEIGHT : 0);
  let bottom = 0;
  return contents
    .filter(({ resource, boxes }) => !resource?.retired || boxes.length)
    .map((content) => {
      content.boxes.sort((a, b) => a.setupStart - b.setupStart);
      const rows = packRows(content);
      const rowHeight = rows === 1 ? SINGLE_ROW_HEIGHT : Math.max(5, Math.min(20, Math.floor(100 / rows)));
      for (const box of content.boxes) {
        box.top = bottom + topPadding + box.row * rowHeight;
        box.height = rowHeight - 1;
      }
      /** @type {Lane} */
      const lane = { ...content, top: bottom, height: topPadding + rows * rowHeight + PADDING };
      bottom += lane.height;
      return lane;
    });
}

/** Returns the two label lines of `box`, omitting the field that `grouping` already shows. @param {Box} box @param {Grouping} grouping */
export function getLabelLines(box, grouping) {
  if (box.lines) return box.lines;
  const [bar] = box.bars;
  const isBatch = box.bars.length > 1;
  const name = isBatch ? t("batchOf", { count: box.bars.length }) : bar.job.id;
  const description = isBatch ? box.bars.map((item) => item.job.id).join(", ") : formatStep(bar);
  const parts = {
    machine: [name, description, formatCrew(bar)],
    person: [name, bar.machine.id, description],
    order: [description, bar.machine.id, formatCrew(bar)],
  }[grouping];
  box.lines = [parts[0], parts.slice(1).filter(Boolean).join(" · ")];
  return box.lines;
}
