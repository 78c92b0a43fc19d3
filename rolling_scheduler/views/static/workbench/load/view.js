/** The view of weekly load per machine and skill. */

import { h } from "../../shared/dom.js";
import { renderSegments } from "../../shared/fields.js";
import { formatNumber, formatPercent } from "../../shared/format.js";
import { renderBadge, renderCard, renderEmptyState, renderLoading, renderTable } from "../components.js";
import { queryCurrent } from "../queries.js";
import { updateState } from "../state.js";
import { t } from "../text.js";
import { formatLocalTime } from "../time-format.js";
import { renderTrends } from "./trends.js";

/** @import { LoadRow, Responses } from "../responses.js" */

const MAX_WEEKS = 8;
const MIN_WEEKS = 4;
const WARNING_LOAD = 0.85;
/** @type {"planned" | "needed"} */
let measure = "planned";

/** Renders `fraction` as a bar under `text`. @param {number} fraction @param {string} text @param {string} [detail] */
function renderMeter(fraction, text, detail) {
  const tone = fraction > 1.005 ? "bad" : fraction >= WARNING_LOAD && "warn";
  return h(
    "div",
    { class: ["meter", tone, !fraction && "unused"] },
    h("div", null, h("b", null, text), detail && h("small", null, detail)),
    h("i", { style: { "--share": String(Math.min(1, fraction)) } }),
  );
}

/** @param {number} work @param {number} capacity */
function renderWeek(work, capacity) {
  const hours = t("hoursOf", {
    work: formatNumber(Math.round(work / 60)),
    capacity: formatNumber(Math.round(capacity / 60)),
  });
  if (!capacity) return work ? renderMeter(Infinity, t("noHours"), hours) : h("span", { class: "muted" }, t("noHours"));
  return renderMeter(work / capacity, formatPercent(work / capacity), hours);
}

/** @param {Responses["load"]} load @param {"machine" | "skill"} kind @param {LoadRow[]} rows @param {number} weeks */
function renderRows({ weeks: mondays, bottleneck }, kind, rows, weeks) {
  const headers = mondays
    .slice(0, weeks)
    .map((day, index) => (index ? t("weekOf", { day: formatLocalTime(day) }) : t("restOfWeek")));
  const lines = rows
    .toSorted((a, b) => (b.load ?? 0) - (a.load ?? 0))
    .map((row) => ({
      key: row.id,
      cells: [
        [row.id, " ", bottleneck?.kind === kind && bottleneck.id === row.id && renderBadge(t("bottleneck"), "bad")],
        ...headers.map((_, week) => renderWeek(row[measure][week], row.capacity[week])),
      ],
    }));
  const title = t(`loadBy_${kind}`);
  return renderCard(
    { title },
    h(
      "div",
      { class: "load", style: { "--weeks": String(weeks) } },
      renderTable(title, [t(`kind_${kind}`), ...headers], lines),
    ),
  );
}

/** Renders the view. */
export function renderLoad() {
  const load = queryCurrent("load", { weeks: MAX_WEEKS });
  if (!load) return renderLoading();
  const { bottleneck, machines, skills } = load;
  if (!bottleneck)
    return [h("div", { class: "card" }, renderEmptyState(t("noLoad"), t("noOrdersHelp"))), renderTrends()];
  const lastUsedWeek = load.weeks.findLastIndex((_, week) =>
    machines.some((row) => row.planned[week] || row.needed[week]),
  );
  const weeks = Math.max(MIN_WEEKS, lastUsedWeek + 1);
  const onChoose = (/** @type {typeof measure} */ selected) => {
    measure = selected;
    updateState();
  };
  const title = t(`bottleneck_${bottleneck.kind}`, { id: bottleneck.id });
  const help = `${t("bottleneckHelp", { load: formatPercent(bottleneck.load) })} ${t(`measureHelp_${measure}`)}`;
  const actions = renderSegments(
    t("show"),
    { planned: t("measure_planned"), needed: t("measure_needed") },
    measure,
    onChoose,
  );
  return [
    renderCard({ title, help, actions }),
    renderRows(load, "machine", machines, weeks),
    skills.length > 0 && renderRows(load, "skill", skills, weeks),
    renderTrends(),
  ];
}
