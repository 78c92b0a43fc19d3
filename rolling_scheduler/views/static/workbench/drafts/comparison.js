/** The panel that compares a draft with the live plan. */

import { formatBlockReason } from "../../reasons/reasons.js";
import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { formatDuration, formatNumber } from "../../shared/format.js";
import { renderBadge, renderIconButton, renderJobLink, renderLoading, renderNote, renderTable } from "../components.js";
import { canEdit, catchToToast } from "../editing.js";
import { formatDifferences } from "../history/differences.js";
import { queryDraft } from "../queries.js";
import { formatCause } from "../rejections.js";
import { state, updateState } from "../state.js";
import { t } from "../text.js";
import { formatDateTime } from "../time-format.js";
import { pending, removeEdit, searchDraft } from "./actions.js";
import { t as draftText } from "./text.js";

/** @import { Draft, Effect } from "../responses.js" */

const EFFECTS = /** @type {const} */ (["blocked", "added", "cancelled", "unblocked", "slips", "gains"]);
const PREVIEW_COUNT = 4;
/** @type {Set<string>} The effect groups that are expanded. */
const expanded = new Set();

/** @param {Draft} draft */
function renderTotals({ live, draft }) {
  /** @param {"late_orders" | "lateness" | "tardiness" | "blocked_orders"} key @param {(value: number) => string} format */
  const buildRow = (key, format) => {
    const tone = draft[key] < live[key] ? "good" : draft[key] > live[key] && "bad";
    const name = key === "tardiness" ? draftText("weightedLateness") : t(`total_${key}`);
    return { key, cells: [name, format(live[key]), h("strong", { class: tone }, format(draft[key]))] };
  };
  const blocked = live.blocked_orders + draft.blocked_orders > 0 ? [buildRow("blocked_orders", formatNumber)] : [];
  const isWeighted = [live, draft].some(({ tardiness, lateness }) => Math.abs(tardiness - lateness) >= 1);
  const weighted = isWeighted ? [buildRow("tardiness", formatDuration)] : [];
  const rows = [buildRow("late_orders", formatNumber), buildRow("lateness", formatDuration), ...weighted, ...blocked];
  return renderTable(t("totals"), [t("view_orders"), t("livePlan"), t("draft")], rows, [1, 2]);
}

/** Renders a warning if the difference between the totals is within the search's spread. @param {Draft} draft */
function renderSpreadWarning({ gain, spread, significant }) {
  if (significant || Math.abs(gain) < 1) return null;
  const text = draftText(gain > 0 ? "gainWithinSpread" : "lossWithinSpread", { spread: formatDuration(spread) });
  return h("p", { class: "notice warn" }, text);
}

/** @param {Draft} draft */
function renderEdits({ edits }) {
  if (!edits.length) return h("p", { class: "notice" }, t("emptyDraft"));
  // Edits are removed by index, so the buttons are disabled while a pending request may shift the indices.
  const items = edits.map(({ edit, differences, problem }, index) => {
    const lines = formatDifferences(differences.slice(0, PREVIEW_COUNT));
    const title = lines[0] ?? String(edit.job ?? edit.id ?? t("noDifference"));
    return h(
      "li",
      { class: "edit" },
      h(
        "div",
        { class: "grow" },
        (lines.length ? lines : [title]).map((line) => h("div", null, line)),
        differences.length > PREVIEW_COUNT && renderNote(t("andMore", { count: differences.length - PREVIEW_COUNT })),
        problem && h("p", { class: "notice warn" }, formatCause(problem)),
      ),
      canEdit() &&
        renderIconButton(
          "close",
          t("removeThing", { text: title }),
          () => catchToToast(removeEdit(index)),
          pending.edits > 0,
        ),
    );
  });
  return h("ul", { class: "list", "aria-label": t("draftChanges") }, items);
}

/** @param {Effect} effect */
function renderEffect({ id, finish, finish_before, delay, lateness, lateness_before, blocked }) {
  const hasLatenessChanged = finish !== null && Boolean(lateness) !== Boolean(lateness_before);
  const statusBadge = hasLatenessChanged
    ? renderBadge(t(lateness ? "nowLate" : "nowOnTime"), lateness ? "bad" : "good")
    : Boolean(lateness) && renderBadge(t("filter_late"));
  const delayLabel = delay
    ? h("span", { class: ["nowrap", delay < 0 ? "good" : "bad"] }, delay < 0 ? "−" : "+", formatDuration(delay))
    : null;
  const finishes = [finish_before, finish].map(formatDateTime).filter(Boolean).join(" → ");
  return h(
    "li",
    { "data-key": id },
    h("div", { class: "row" }, renderJobLink(id), statusBadge, h("span", { class: "grow" }), delayLabel),
    h("small", { class: "muted" }, blocked ? formatBlockReason(blocked.cause, blocked.reason) : finishes),
  );
}

/** @param {Draft} draft @param {Effect["effect"]} effect */
function renderGroup(draft, effect) {
  const jobs = draft.orders.filter((job) => job.effect === effect);
  if (!jobs.length) return null;
  const visible = expanded.has(effect) ? jobs : jobs.slice(0, PREVIEW_COUNT);
  const expand = () => {
    expanded.add(effect);
    updateState();
  };
  const title = t(`effect_${effect}`, { count: jobs.length });
  return h(
    "div",
    { "data-key": effect },
    h("h3", null, title),
    h("ul", { class: "list", "aria-label": title }, visible.map(renderEffect)),
    visible.length < jobs.length && renderButton(t("showAll", { count: jobs.length }), expand, { class: "link" }),
  );
}

/** @param {Draft} draft */
function renderProgress(draft) {
  if (pending.edits || pending.searches || pending.timer)
    return h("small", { class: "muted loading" }, t(pending.edits ? "planningDraft" : "searchingDraft"));
  if (draft.searched === "full") return h("small", { class: "muted" }, t("searchedDraft"));
  return draft.edits.length > 0 && canEdit() && renderButton(t("searchAgain"), searchDraft, { class: "link" });
}

/** Renders the panel, or null if no draft is open. */
export function renderComparison() {
  if (state.draft === null) return null;
  const draft = queryDraft();
  const content = draft && [
    renderTotals(draft),
    renderSpreadWarning(draft),
    h("h3", null, t("draftChanges")),
    renderEdits(draft),
    EFFECTS.map((effect) => renderGroup(draft, effect)),
    draft.edits.length > 0 && !draft.orders.length && renderNote(t("noEffect")),
  ];
  return h(
    "section",
    {
      class: "card panel comparison",
      "data-key": "comparison",
      tabindex: 0,
      "aria-label": t("comparison"),
      "data-revision": draft?.revision,
    },
    h("div", null, h("h2", null, t("comparison")), h("div", { role: "status" }, draft && renderProgress(draft))),
    content ?? renderLoading(),
  );
}
