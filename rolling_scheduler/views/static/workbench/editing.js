/** Submits edits to the open draft, or to the live shop if none is open. */

import { getErrorMessage, sendRequest } from "../shared/api.js";
import { openForm } from "../shared/dialog.js";
import { h } from "../shared/dom.js";
import { renderButton } from "../shared/fields.js";
import { hasRole } from "../shared/session.js";
import { addToDraft } from "./drafts/actions.js";
import { formatChangeEffect } from "./drafts/effects.js";
import { invalidateCache } from "./queries.js";
import { getCauseCodes, localizeRejection } from "./rejections.js";
import { showToast } from "./shell/toast.js";
import { state } from "./state.js";
import { t } from "./text.js";

/** @import { ChangeEffect, Edit } from "./responses.js" */

export const canEdit = () => hasRole("planner");

/** Floor reports always apply to the live shop, so they are disabled while a draft is open. */
export const canReport = () => hasRole("floor") && state.draft === null;

/** Submits `edits` atomically and shows `message`. Throws RequestError if they are rejected. @param {Edit | Edit[]} edits @param {string} message */
export async function submitEdits(edits, message) {
  if (state.draft !== null) return addToDraft(edits);
  const { change, effect } = await localizeRejection(sendRequest("POST", "/api/v1/edits", edits));
  notifyChanged(message, change, effect);
}

/** Shows `message` and `effect` with an Undo button for `change`, and invalidates the cache. @param {string} message @param {number | null} change @param {ChangeEffect | null} [effect] */
export function notifyChanged(message, change, effect = null) {
  showToast(
    [message, ...(effect ? formatChangeEffect(effect) : [])].join("\n"),
    change !== null && renderButton(t("undo"), () => catchToToast(undoChange(change)), { class: "link" }),
    { isPersistent: Boolean(effect?.late.length) },
  );
  invalidateCache();
}

/** Submits floor `events` atomically, such as a breakdown, and shows `message`. @param {object | object[]} events @param {string} message */
export async function submitReport(events, message) {
  await sendRequest("POST", "/api/v1/events", events);
  notifyChanged(message, null);
}

/** Undoes `change`. If it conflicts with later changes, it asks for confirmation first. @param {number} change */
export async function undoChange(change) {
  const run = async (force = false) => {
    const { effect } = await localizeRejection(sendRequest("POST", `/api/v1/changes/${change}/undo?force=${force}`));
    notifyChanged(t("undone"), null, effect);
  };
  await run().catch((error) => {
    const codes = getCauseCodes(error);
    if (!codes.length || codes.includes("already_undone") || codes.includes("refused")) throw error;
    openForm(
      t("undoAnywayTitle"),
      [h("p", { class: "notice warn" }, error.message), h("p", null, t("undoAnywayHelp"))],
      [{ text: t("undoAnyway"), run: () => run(true) }],
    );
  });
}

/** Shows the request error of `promise` in a toast, for actions that have no form. @param {Promise<unknown>} promise */
export const catchToToast = (promise) =>
  promise.catch((error) => showToast(getErrorMessage(error), null, { isError: true }));

/** Returns the label of a form's primary button: `text`, or "Add to the draft" while a draft is open. */
export const getSaveLabel = (text = t("save")) => (state.draft === null ? text : t("addToDraft"));
