/** Renders a line chart. Series differ in dash pattern and marker as well as in color. */

import { h, svg } from "../shared/dom.js";
import { formatCapitalized, formatValue } from "./localization.js";
import { createScale } from "./scale.js";

/** @import { Text, Unit } from "./localization.js" */
/** @typedef {[x: number, y: number, low?: number | null, high?: number | null]} Point */
/**
 * @typedef {object} Lines
 * @property {Text} title
 * @property {Text} across
 * @property {Unit} across_unit
 * @property {Unit} unit
 * @property {boolean} from_zero
 * @property {[name: Text, points: Point[]][]} series
 * @property {number | null} level
 * @property {[name: Text, begin: number, end: number][]} spans
 */

const MARKER_PATHS = [
  "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
  "M-3.5-3.5h7v7h-7z",
  "M0-5l4.5 8h-9z",
  "M0-5l5 5l-5 5l-5-5z",
];
const DASHES = [null, "7 4", "2 3", "9 3 2 3", "14 4"];
const MAX_MARKER_COUNT = 40;
const WIDTH = innerWidth < 600 ? 340 : 540; // the SVG is scaled to fit, so a narrower viewBox keeps its text legible on phones
const LEFT = 52;
const RIGHT = WIDTH - 22;
const TOP = 18;
const BOTTOM = 206;

/** @param {number} x @param {number} y @param {string} anchor @param {string} text */
const renderLabel = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, text);
/** @param {number} y @param {string} kind */
const renderRule = (y, kind) => svg("line", { x1: LEFT, x2: RIGHT, y1: y, y2: y, class: kind });
/** @param {number} index @param {string} points */
const renderLine = (index, points) =>
  svg("polyline", { class: "line", points, "stroke-dasharray": DASHES[index % DASHES.length] });
/** @param {number} index */
const getColorStyle = (index) => ({ style: { color: `var(--series-${index % 6})` } });

/** @param {number} index @param {number} x @param {number} y @param {string} [tooltip] */
function renderMarker(index, x, y, tooltip) {
  const shape = { d: MARKER_PATHS[index % MARKER_PATHS.length], transform: `translate(${x} ${y})`, class: "mark" };
  return svg("path", shape, tooltip && svg("title", null, tooltip));
}

/** @param {Lines["series"]} series */
function renderLegend(series) {
  const keys = series.map(([name], index) => {
    const sample = [renderLine(index, "0,6 36,6"), renderMarker(index, 18, 6)];
    return h(
      "li",
      null,
      svg("svg", { viewBox: "0 0 36 12", "aria-hidden": "true", ...getColorStyle(index) }, sample),
      formatCapitalized(name),
    );
  });
  return h("ul", { class: "legend" }, keys);
}

/** @param {Lines} block */
export function renderLines({ title, across, across_unit, unit, from_zero, series, level, spans }) {
  const allPoints = series.flatMap(([, points]) => points);
  const xs = allPoints.map(([xValue]) => xValue);
  const xScale = createScale(xs, across_unit, { isInteger: across_unit === "number" && xs.every(Number.isInteger) });
  const yScale = createScale([...allPoints.flatMap((point) => point.slice(1)), level, from_zero ? 0 : null], unit);
  const toX = (/** @type {number} */ value) => LEFT + Math.min(1, xScale.normalize(value)) * (RIGHT - LEFT);
  const toY = (/** @type {number} */ value) => BOTTOM - yScale.normalize(value) * (BOTTOM - TOP);
  /** @param {Point[]} points @param {1 | 2 | 3} component */
  const formatPoints = (points, component) =>
    points.map((point) => `${toX(point[0]).toFixed(1)},${toY(point[component] ?? 0).toFixed(1)}`).join(" ");

  const rendered = series.map(([name, points], index) => {
    const ranged = points.filter((point) => point[2] != null);
    /** @param {Point} point */
    const formatTooltip = ([xValue, value]) =>
      `${formatCapitalized(name)}, ${formatValue(xValue, across_unit)}: ${formatValue(value, unit)}`;
    return svg(
      "g",
      getColorStyle(index),
      svg("polygon", {
        class: "band",
        points: `${formatPoints(ranged, 2)} ${formatPoints(ranged.toReversed(), 3)}`.trim(),
      }),
      renderLine(index, formatPoints(points, 1)),
      points.length <= MAX_MARKER_COUNT &&
        points.map((point) => renderMarker(index, toX(point[0]), toY(point[1]), formatTooltip(point))),
    );
  });
  const image = svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${BOTTOM + 42}`, role: "img", "aria-label": formatCapitalized(title) },
    spans.map(([name, begin, end]) => [
      svg("rect", { class: "span", x: toX(begin), y: TOP, width: toX(end) - toX(begin), height: BOTTOM - TOP }),
      renderLabel(toX(begin) + 2, TOP - 5, "start", formatCapitalized(name)),
    ]),
    yScale.ticks.map((tick) => [
      renderRule(toY(tick), "grid"),
      renderLabel(LEFT - 8, toY(tick) + 4, "end", formatValue(tick, unit)),
    ]),
    xScale.ticks.map((tick) => renderLabel(toX(tick), BOTTOM + 17, "middle", formatValue(tick, across_unit))),
    renderLabel((LEFT + RIGHT) / 2, BOTTOM + 36, "middle", formatCapitalized(across)),
    level !== null && renderRule(toY(level), "level"),
    rendered,
  );
  return h(
    "figure",
    null,
    h("figcaption", null, formatCapitalized(title)),
    image,
    series.length > 1 && renderLegend(series),
  );
}
