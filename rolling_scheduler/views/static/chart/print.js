/** Renders the chart for paper. The screen canvas holds only the lanes in view, at the screen's width and theme. */

import { h } from "../shared/dom.js";
import { AXIS_HEIGHT, computeTicks, paintAxis } from "./axis.js";
import { prepareCanvas, readPalette } from "./canvas.js";
import { paintLanes } from "./painting.js";
import { Viewport } from "./viewport.js";

/** @import { Lane } from "./lanes.js" */
/** @import { Scene } from "./painting.js" */

const CANVAS_WIDTH = 510; // CSS pixels; with the lane names, this fits A4 and Letter in portrait
const MAX_SECTION_HEIGHT = 420; // CSS pixels; two sections fit a portrait page, and one a landscape page
const PIXEL_RATIO = 3;

/** Splits `lanes` into consecutive groups that are at most MAX_SECTION_HEIGHT high. @param {Lane[]} lanes */
function splitIntoSections(lanes) {
  /** @type {Lane[][]} */
  const sections = [];
  for (const lane of lanes) {
    const section = sections.at(-1);
    if (section && lane.top + lane.height - section[0].top <= MAX_SECTION_HEIGHT) section.push(lane);
    else sections.push([lane]);
  }
  return sections;
}

/** Returns the light theme's palette at `element`, whatever the current theme is. @param {Element} element */
function readLightPalette(element) {
  const { dataset } = document.documentElement;
  const { theme } = dataset;
  dataset.theme = "light";
  const palette = readPalette(element);
  dataset.theme = theme;
  return palette;
}

/**
 * Renders all lanes of `screenScene` for its time interval, in sections that each have an axis and fit on a page.
 * @param {Scene} screenScene @param {Element} chartElement @param {(lane: Lane) => Element} renderLaneName
 */
export function renderPrintSections(screenScene, chartElement, renderLaneName) {
  const palette = readLightPalette(chartElement);
  const view = Object.assign(new Viewport(), screenScene.view, { width: CANVAS_WIDTH });
  const ticks = computeTicks(screenScene.plan.clock, view);
  return splitIntoSections(screenScene.lanes).map((lanes) => {
    const height = lanes.reduce((sum, lane) => sum + lane.height, 0);
    const scene = { ...screenScene, palette, view, ticks, height, top: lanes[0].top };
    const style = { width: `${CANVAS_WIDTH}px` };
    const axis = h("canvas", { style });
    const canvas = h("canvas", { style });
    paintAxis(prepareCanvas(axis, CANVAS_WIDTH, AXIS_HEIGHT, palette, PIXEL_RATIO), scene);
    paintLanes(prepareCanvas(canvas, CANVAS_WIDTH, height, palette, PIXEL_RATIO), scene);
    return h("div", null, h("div"), axis, h("ul", { class: "chart-names" }, lanes.map(renderLaneName)), canvas);
  });
}
