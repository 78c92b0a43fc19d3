/** The change history view, with undo. */

import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { renderBadge, renderCard, renderEmptyState, renderLoading } from "../components.js";
import { canEdit, catchToToast, undoChange } from "../editing.js";
import { queryLive, queryPath } from "../queries.js";
import { state, updateState } from "../state.js";
import { findText, t } from "../text.js";
import { formatDay, getClock } from "../time-format.js";
import { formatDifferences } from "./differences.js";

/** @import { Change } from "../responses.js" */

const PAGE_SIZE = 50;
const PREVIEW_COUNT = 6;
const MAX_LINE_COUNT = 500; // per change
/** @type {Set<number>} The numbers of the expanded changes. */
const expanded = new Set();
let pageCount = 1;

/** @param {Change} change */
function renderLines({ number, differences, total }) {
  /** @type {Change | undefined} */
  const fullChange = expanded.has(number) ? queryPath(`/api/v1/changes/${number}`) : undefined;
  const visible = fullChange?.differences.slice(0, MAX_LINE_COUNT) ?? differences.slice(0, PREVIEW_COUNT);
  const expand = () => {
    expanded.add(number);
    updateState();
  };
  const moreLabel = t("andMore", { count: total - visible.length });
  return [
    formatDifferences(visible).map((line) => h("div", null, line)),
    total > visible.length &&
      (fullChange ? h("div", { class: "muted" }, moreLabel) : renderButton(moreLabel, expand, { class: "link" })),
  ];
}

/** @param {Change} change */
function renderChange(change) {
  const { number, made, by, via, title, undoes, undone_by } = change;
  const sourceLabel = [findText(`via_${via}`, { number: undoes ?? "" }) ?? via, title].filter(Boolean).join(": ");
  const canUndo = canEdit() && state.draft === null && undone_by === null;
  const label = t("undoChange", { number });
  return h(
    "li",
    { "data-key": number, class: undone_by !== null && "undone" },
    h(
      "div",
      { class: "muted nowrap" },
      getClock().formatTime(made),
      h("br"),
      h("small", null, t("changeNumber", { number })),
    ),
    h(
      "div",
      { class: "grow" },
      h(
        "div",
        { class: "row" },
        by && h("strong", null, by),
        renderBadge(sourceLabel),
        undone_by !== null && renderBadge(t("wasUndone"), "warn"),
      ),
      h("div", { class: "lines" }, renderLines(change)),
    ),
    canUndo && renderButton(t("undo"), () => catchToToast(undoChange(number)), { "aria-label": label }),
  );
}

/** Returns the loaded pages of changes, newest first, and whether more pages exist. */
function queryChanges() {
  /** @type {Change[]} */
  const changes = [];
  let page = queryLive("changes", { limit: PAGE_SIZE });
  if (!page) return undefined;
  for (let count = 1; page; count++) {
    changes.push(...page.changes);
    if (count === pageCount || !page.more) break;
    page = queryLive("changes", { limit: PAGE_SIZE, before: changes.at(-1)?.number });
  }
  return { changes, more: page?.more ?? false };
}

/** Renders the view. */
export function renderHistory() {
  const result = queryChanges();
  if (!result) return renderLoading();
  const days = [...new Set(result.changes.map(({ made }) => formatDay(made)))].map((day) =>
    h(
      "div",
      { "data-key": day },
      h("h3", null, day),
      h("ol", { class: "changes" }, result.changes.filter(({ made }) => formatDay(made) === day).map(renderChange)),
    ),
  );
  const showMore = () => {
    pageCount++;
    updateState();
  };
  const content = [
    days.length ? days : renderEmptyState(t("noChanges"), t("noChangesHelp")),
    result.more && h("div", null, renderButton(t("showMore"), showMore)),
  ];
  return h(
    "div",
    { class: "reading-width" },
    renderCard({ title: t("historyTitle"), help: t("historyHelp") }, content),
  );
}
