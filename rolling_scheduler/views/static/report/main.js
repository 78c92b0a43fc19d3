/** The entry point of the reports. It renders the JSON that views/reports.py embeds in the page. */

import { Chart } from "../chart/chart.js";
import { getElement, h, replaceContent } from "../shared/dom.js";
import { renderPreferenceFields } from "../shared/preference-fields.js";
import { renderIntervals } from "./intervals.js";
import { renderBlocked, renderJobs } from "./jobs.js";
import { renderLines } from "./line-chart.js";
import { formatCapitalized, formatText } from "./localization.js";
import { renderTable, renderTiles } from "./tables.js";

/** @import { ChartData } from "../chart/data.js" */
/** @import { Child } from "../shared/dom.js" */
/** @import { Text } from "./localization.js" */
/** @typedef {{ title: Text, of?: Text | null, note: Text | null, sentences: Text[], blocks: { kind: string }[] }} Section */

/** @param {{ data: ChartData }} block */
function renderChart({ data }) {
  const chart = new Chart();
  chart.setData(data);
  return h("div", { class: "wide" }, chart.element);
}

/** @type {Record<string, (block: any) => Child>} */
const BLOCKS = {
  blocked: renderBlocked,
  chart: renderChart,
  intervals: renderIntervals,
  lines: renderLines,
  orders: renderJobs,
  table: renderTable,
  tiles: renderTiles,
};

/** @param {Section} section */
function renderSection({ title, of, note, sentences, blocks }) {
  const items = sentences.map((sentence) => h("li", null, formatCapitalized(sentence)));
  const rendered = blocks.map((block) => BLOCKS[block.kind](block));
  return h(
    "section",
    { class: "card stack" },
    h("div", { class: "row" }, h("h2", null, formatText(title)), of && h("span", { class: "muted" }, formatText(of))),
    items.length > 0 && h("ul", { class: "sentences" }, items),
    note && h("p", { class: "muted note" }, formatText(note)),
    rendered.length > 0 && h("div", { class: "blocks" }, rendered),
  );
}

/** @type {{ kind: Text, name: string | null, subtitle: Text, sections: Section[] }} */
const { kind, name, subtitle, sections } = JSON.parse(getElement("content").textContent ?? "");
document.title = [formatText(kind), name].filter(Boolean).join(": ");
const header = h(
  "div",
  { class: "grow" },
  h("h1", null, document.title),
  h("p", { class: "muted" }, formatText(subtitle)),
);
replaceContent(
  getElement("report"),
  h("div", { class: "row heading" }, header, renderPreferenceFields()),
  sections.map(renderSection),
);
