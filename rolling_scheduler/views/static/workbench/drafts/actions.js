/** Opens, edits, applies and discards drafts. */

import { getErrorMessage, sendRequest } from "../../shared/api.js";
import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { getDraftPath, invalidateCache, invalidateCacheWithDraft, isNotFound } from "../queries.js";
import { getCauseCodes, localizeRejection } from "../rejections.js";
import { showToast } from "../shell/toast.js";
import { state, updateState } from "../state.js";
import { t } from "../text.js";

/** @import { Draft, Edit } from "../responses.js" */

const TIMEOUT_SECONDS = 600; // the first operator or batch machine of a shop triggers kernel compilation
const SEARCH_DEBOUNCE_MS = 600; // delay between the last edit and the full search

/** The numbers of in-flight edits and searches, and the timer id of the scheduled search. */
export const pending = { edits: 0, searches: 0, timer: 0 };
/** @type {Promise<unknown>} Serializes edits, so that two quick drags create only one draft. */
let lastEdit = Promise.resolve();

function cancelScheduledSearch() {
  clearTimeout(pending.timer);
  pending.timer = 0;
}

/** Stores the id `draft` in the URL, so that the draft can be reloaded and shared. @param {number | null} draft */
export function storeDraftInUrl(draft) {
  history.replaceState(null, "", `${location.pathname}${draft === null ? "" : `?draft=${draft}`}${location.hash}`);
}

/** Switches to `draft`, or to the live shop if null. @param {number | null} draft */
export function openDraft(draft) {
  storeDraftInUrl(draft);
  cancelScheduledSearch();
  updateState({ draft, preview: null, job: null });
  invalidateCache();
}

/** Closes the open draft if another user has applied or discarded it. */
export function closeDraftIfDeleted() {
  if (state.draft === null || !isNotFound(getDraftPath())) return;
  // A form that was opened for the draft must not submit to the live shop.
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  openDraft(null);
  showToast(t("draftGone"));
}

/** Runs the full search for the open draft. */
export async function searchDraft() {
  const { draft } = state;
  cancelScheduledSearch();
  pending.searches++;
  updateState();
  try {
    await sendRequest("POST", getDraftPath("/search"), undefined, TIMEOUT_SECONDS);
  } catch (error) {
    if (state.draft === draft) showToast(getErrorMessage(error), null, { isError: true });
  } finally {
    pending.searches--;
    invalidateCache();
  }
}

/** Queues `request`, displays the draft that it returns, and schedules the full search. @param {() => Promise<Draft>} request */
function changeDraft(request) {
  const run = async () => {
    cancelScheduledSearch();
    /** @type {Draft} */
    const draft = await localizeRejection(request());
    if (state.draft !== draft.id) openDraft(draft.id);
    invalidateCacheWithDraft(draft);
    if (draft.edits.length) pending.timer = setTimeout(searchDraft, SEARCH_DEBOUNCE_MS);
  };
  pending.edits++;
  updateState();
  const done = lastEdit.then(run).finally(() => {
    pending.edits--;
    updateState();
  });
  lastEdit = done.catch(invalidateCache);
  return done;
}

/** Starts a draft, and opens it. @param {string} name */
export const startDraft = (name) => changeDraft(() => sendRequest("POST", "/api/v1/drafts", name ? { name } : {}));

/** Adds edits to the open draft, or to a new one. @param {Edit | Edit[]} edits */
export function addToDraft(edits) {
  return changeDraft(() =>
    state.draft === null
      ? sendRequest("POST", "/api/v1/drafts", { edits: [edits].flat() }, TIMEOUT_SECONDS)
      : sendRequest("POST", getDraftPath("/edits"), edits, TIMEOUT_SECONDS),
  );
}

/** Removes the edit at `index` from the open draft. @param {number} index */
export const removeEdit = (index) => changeDraft(() => sendRequest("DELETE", getDraftPath(`/edits/${index}`)));

/**
 * Applies a draft. On a `changed_since` conflict it asks for confirmation, and then forces the apply.
 * @param {Draft} draft The revision that the user has reviewed. @param {(change: number | null) => void} onApplied
 */
export async function applyDraft({ id, revision }, onApplied) {
  const run = async (force = false) => {
    const path = `/api/v1/drafts/${id}/apply?revision=${revision}&force=${force}`;
    const { change } = await localizeRejection(sendRequest("POST", path, undefined, TIMEOUT_SECONDS));
    openDraft(null);
    onApplied(change);
  };
  await run().catch((error) => {
    invalidateCache();
    const codes = getCauseCodes(error);
    if (!codes.length || codes.some((code) => code !== "changed_since")) throw error;
    openForm(t("applyAnywayTitle"), h("p", { class: "notice warn" }, error.message), [
      { text: t("applyAnyway"), run: () => run(true) },
    ]);
  });
}

/** Switches to the live shop without deleting the open draft. */
export function leaveDraft() {
  openDraft(null);
  showToast(t("draftKept"));
}

/** Deletes the open draft. */
export async function discardDraft() {
  const path = getDraftPath();
  openDraft(null);
  await sendRequest("DELETE", path);
  showToast(t("draftDiscarded"));
  invalidateCache();
}
