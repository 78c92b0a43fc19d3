/** The draft banner and the drafts menu. */

import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { getText, renderButton, renderField, renderSegments } from "../../shared/fields.js";
import { renderIcon, renderNote } from "../components.js";
import { canEdit, catchToToast, notifyChanged } from "../editing.js";
import { openNewJob } from "../jobs/new-job.js";
import { comparison } from "../plan/view.js";
import { invalidateCache, queryCurrent, queryDraft, queryLive } from "../queries.js";
import { renderMenu, renderMenuItem } from "../shell/menu.js";
import { openMachineForm } from "../shop/machine-form.js";
import { openOperatorForm } from "../shop/operators.js";
import { openExtraShiftForm, openOvertimeForm } from "../shop/shift-forms.js";
import { state, updateState } from "../state.js";
import { t } from "../text.js";
import { applyDraft, discardDraft, leaveDraft, openDraft, pending, startDraft } from "./actions.js";

/** @param {{ id: number, name: string | null }} draft */
const getDraftName = ({ id, name }) => name || t("draftNumber", { number: id });

function openNewDraft() {
  const content = [renderNote(t("draftHelp")), renderField(t("nameOptional"), "name", { maxlength: 80 })];
  openForm(t("newDraft"), content, [
    { text: t("startDraft"), run: (formData) => startDraft(getText(formData, "name")) },
  ]);
}

/** Renders the header's menu of drafts. */
export function renderDraftsMenu() {
  const drafts = queryLive("drafts")?.drafts ?? [];
  if (!canEdit() && !drafts.length) return null;
  const items = [
    canEdit() && renderMenuItem([renderIcon("plus"), t("newDraft")], openNewDraft),
    drafts.map((draft) => {
      const description = [t("changesCount", { count: draft.edits }), draft.by].filter(Boolean).join(" · ");
      return renderMenuItem([getDraftName(draft), h("small", { class: "muted" }, description)], () =>
        openDraft(draft.id),
      );
    }),
  ];
  const count = drafts.length > 0 && h("span", { class: "count", "aria-hidden": "true" }, drafts.length);
  return renderMenu(
    "drafts-menu",
    [renderIcon("draft"), h("span", { class: "wide-only" }, t("drafts")), count],
    items,
    {
      title: t("drafts"),
      onclick: invalidateCache,
    },
  );
}

function renderAddMenu() {
  const shop = queryCurrent("shop");
  const hasShifts = Boolean(shop?.calendars.length);
  const items = shop && [
    hasShifts && renderMenuItem(t("overtime"), () => openOvertimeForm(shop)),
    hasShifts && renderMenuItem(t("aShift"), () => openExtraShiftForm(shop)),
    renderMenuItem(t("aMachine"), () => openMachineForm(shop)),
    renderMenuItem(t("aPerson"), () => openOperatorForm(shop)),
    renderMenuItem(t("anOrder"), openNewJob),
  ];
  return renderMenu("draft-add", [renderIcon("plus"), t("add")], items);
}

/** @param {import("../responses.js").Draft} draft */
function renderDraftActions(draft) {
  const apply = () => catchToToast(applyDraft(draft, (change) => notifyChanged(t("draftApplied"), change)));
  const confirmDiscard = () =>
    openForm(t("discardTitle"), h("p", null, t("discardHelp")), [
      { text: t("discard"), run: discardDraft, danger: true },
    ]);
  return [
    renderAddMenu(),
    renderButton(t("apply"), apply, { class: "primary", disabled: !draft.edits.length || pending.edits > 0 }),
    renderButton(t("discard"), draft.edits.length > 1 ? confirmDiscard : () => catchToToast(discardDraft())),
  ];
}

/** @param {import("../responses.js").Draft} draft */
function formatOutcome({ orders: jobs }) {
  const [gains, slips] = ["gains", "slips"].map((kind) => jobs.filter(({ effect }) => effect === kind).length);
  return `${t("effect_gains", { count: gains })}, ${t("effect_slips", { count: slips })}.`;
}

/** Renders the banner, or returns null if no draft is open or being created. */
export function renderDraftBanner() {
  if (state.draft === null && !pending.edits) return null;
  const draft = queryDraft();
  const onChoose = (/** @type {"live" | "draft"} */ side) => {
    comparison.showsLive = side === "live";
    updateState();
  };
  if (pending.edits) comparison.showsLive = false;
  const sides = { live: t("livePlan"), draft: t("draft") };
  const hasChart = ["", "plan"].includes(state.route[0]);
  return h(
    "section",
    { class: "banner row", "aria-label": t("draft") },
    h(
      "p",
      { class: "banner-text" },
      h("strong", null, draft ? getDraftName(draft) : t("draft")),
      " ",
      h("span", null, draft?.orders.length ? formatOutcome(draft) : "", " ", t("draftIsPrivate")),
    ),
    hasChart && renderSegments(t("chartShows"), sides, comparison.showsLive ? "live" : "draft", onChoose),
    draft && canEdit() && renderDraftActions(draft),
    renderButton([renderIcon("close"), h("span", { class: "wide-only" }, t("keepForLater"))], leaveDraft, {
      class: "quiet leave",
      title: t("keepForLater"),
      "data-key": "leave",
    }),
  );
}
