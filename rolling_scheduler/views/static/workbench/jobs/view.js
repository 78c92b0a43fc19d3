/** The sortable, filterable job table. */

import { h } from "../../shared/dom.js";
import { renderButton, renderSegments } from "../../shared/fields.js";
import { compareNames, formatNumber } from "../../shared/format.js";
import { findJobs } from "../../shared/search.js";
import {
  renderAddButton,
  renderEmptyState,
  renderJobLink,
  renderLoading,
  renderNote,
  renderScroller,
} from "../components.js";
import { canEdit } from "../editing.js";
import { queryCurrent } from "../queries.js";
import { state, updateState } from "../state.js";
import { t } from "../text.js";
import { formatDateTime } from "../time-format.js";
import { renderDueCell, renderPriorityCell } from "./cells.js";
import { openNewJob } from "./new-job.js";
import {
  FILTERS,
  isOpen,
  renderLatenessBadge,
  renderProbabilityBadge,
  renderShortfallBadge,
  renderStatusBadge,
  setJobFilter,
  tableState,
} from "./status.js";

/** @import { Child } from "../../shared/dom.js" */
/** @import { Job } from "../responses.js" */
/**
 * @typedef {object} Column
 * @property {(job: Job) => string | number | null} value Returns the sort key.
 * @property {(job: Job) => Child} [render]
 * @property {boolean} [isNumber]
 * @property {boolean} [isOptional] The column is hidden if its value is null for every job.
 */

const PAGE_SIZE = 100;
const CLOSED_DAYS = 366;

/** @satisfies {Record<string, Column>} */
const COLUMNS = {
  order: { value: (job) => job.id, render: (job) => renderJobLink(job.id) },
  customer: { value: (job) => job.customer, isOptional: true },
  part: { value: (job) => job.part, isOptional: true },
  quantity: { value: (job) => job.quantity, isNumber: true, isOptional: true },
  status: {
    value: (job) => `${job.status} ${Math.round((100 * job.steps_done) / job.steps)}`,
    render: renderProgress,
  },
  due: { value: (job) => job.due, render: renderDueCell },
  priority: { value: (job) => job.weight, render: renderPriorityCell, isNumber: true },
  finish: { value: (job) => job.finish, render: (job) => formatDateTime(job.finish) },
  outlook: {
    value: ({ due, finish }) => (due === null || finish === null ? null : due - finish),
    render: (job) => [renderLatenessBadge(job), " ", renderShortfallBadge(job)],
  },
  likely: { value: (job) => job.likely, render: (job) => formatDateTime(job.likely), isOptional: true },
  chance: {
    value: (job) => job.on_time_chance,
    render: (job) => !job.unreplaced && renderProbabilityBadge(job.on_time_chance),
    isNumber: true,
    isOptional: true,
  },
};
/** @typedef {keyof typeof COLUMNS} ColumnName */

/** If `column` is null, jobs sort by due date, or by rank during a search. */
const sorting = { column: /** @type {ColumnName | null} */ (null), direction: 1 };

/** @param {Job} job */
function renderProgress(job) {
  const steps = isOpen(job) && h("small", { class: "muted" }, `${job.steps_done}/${job.steps}`);
  return h(
    "span",
    { title: t("stepsDone", { done: job.steps_done, count: job.steps }) },
    renderStatusBadge(job),
    " ",
    steps,
  );
}

/** Sorts `jobs` by a column. Null values sort last in both directions. @param {Job[]} jobs @param {Column} column @param {number} direction */
function sortJobs(jobs, { value }, direction) {
  return jobs.toSorted((left, right) => {
    const a = value(left);
    const b = value(right);
    if (a === null || b === null) return Number(a === null) - Number(b === null);
    const difference = typeof a === "string" ? compareNames(a, String(b)) : a - Number(b);
    return direction * difference || compareNames(left.id, right.id);
  });
}

/** @param {ColumnName} name @param {ColumnName | null} current */
function renderColumnHeader(name, current) {
  const sort = () => {
    Object.assign(sorting, { column: name, direction: name === current ? -sorting.direction : 1 });
    updateState();
  };
  const sortDirection = name === current && (sorting.direction > 0 ? "ascending" : "descending");
  const { isNumber } = /** @type {Column} */ (COLUMNS[name]);
  return h(
    "th",
    { scope: "col", "aria-sort": sortDirection, class: isNumber && "number", "data-key": name },
    renderButton(t(`column_${name}`), sort, { class: "sort" }),
  );
}

/** @param {Job} job @param {ColumnName[]} names */
function renderRow(job, names) {
  const cells = names.map((name, index) => {
    const { value, render, isNumber } = /** @type {Column} */ (COLUMNS[name]);
    const rawValue = value(job);
    const content = render ? render(job) : typeof rawValue === "number" ? formatNumber(rawValue) : rawValue;
    const attributes = { class: isNumber && "number", "data-key": name, "data-label": t(`column_${name}`) };
    return index ? h("td", attributes, content) : h("th", { scope: "row" }, content);
  });
  return h("tr", { "data-key": job.id, class: job.id === state.job?.id && "chosen" }, cells);
}

/** @param {Job[]} allJobs */
function renderJobTable(allJobs) {
  const query = tableState.query.trim();
  const filtered = allJobs.filter(FILTERS[tableState.filter]);
  const matches = query ? findJobs(filtered, query) : filtered;
  if (!matches.length) return renderEmptyState(t("noMatchingOrders"), t("noMatchingOrdersHelp"));
  const current = sorting.column ?? (query ? null : "due");
  const jobs = current ? sortJobs(matches, COLUMNS[current], sorting.direction) : matches;
  const names = /** @type {ColumnName[]} */ (Object.keys(COLUMNS)).filter((name) => {
    const { isOptional, value } = /** @type {Column} */ (COLUMNS[name]);
    return !isOptional || allJobs.some((job) => value(job) !== null);
  });
  const rows = jobs.slice(0, tableState.pages * PAGE_SIZE).map((job) => renderRow(job, names));
  const head = h(
    "tr",
    null,
    names.map((name) => renderColumnHeader(name, current)),
  );
  const showMore = () => {
    tableState.pages++;
    updateState();
  };
  const hasNoForecast = !names.includes("chance") && state.draft === null && allJobs.some(isOpen);
  return [
    renderScroller(t("view_orders"), h("table", { class: "orders" }, h("thead", null, head), h("tbody", null, rows))),
    h(
      "div",
      { class: "row" },
      h("span", { class: "muted", role: "status" }, t("ordersShown", { shown: rows.length, count: jobs.length })),
      jobs.length > rows.length && renderButton(t("showMore"), showMore, { class: "link" }),
      h("span", { class: "grow" }),
      hasNoForecast && renderNote(t("noOddsYet")),
    ),
  ];
}

/** Renders the view. */
export function renderJobs() {
  const includesClosed = tableState.filter === "closed" || tableState.filter === "all";
  const recent = queryCurrent("orders");
  const jobs = ((includesClosed && queryCurrent("orders", { closed_days: CLOSED_DAYS })) || recent)?.orders;
  const names = /** @type {(keyof typeof FILTERS)[]} */ (Object.keys(FILTERS));
  const filters = /** @type {Record<keyof typeof FILTERS, string>} */ (
    Object.fromEntries(names.map((name) => [name, t(`filter_${name}`)]))
  );
  const search = h("input", {
    type: "search",
    class: "search",
    value: tableState.query,
    placeholder: t("findOrder"),
    "aria-label": t("findOrder"),
    oninput: (event) => {
      Object.assign(tableState, { query: event.target.value, pages: 1 });
      Object.assign(sorting, { column: null, direction: 1 });
      updateState();
    },
  });
  return h(
    "div",
    { class: "card stack filling" },
    h(
      "div",
      { class: "row" },
      renderSegments(t("show"), filters, tableState.filter, setJobFilter),
      search,
      h("span", { class: "grow" }),
      canEdit() && renderAddButton(t("addOrder"), openNewJob),
    ),
    jobs ? renderJobTable(jobs) : renderLoading(),
  );
}
