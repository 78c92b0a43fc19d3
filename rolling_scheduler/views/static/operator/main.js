/** The terminal's entry point: polling, rendering and scan dispatch. */

import { getErrorMessage, NetworkError, RequestError } from "../shared/api.js";
import { getElement, h, patchChildren } from "../shared/dom.js";
import { pollStatus } from "../shared/session.js";
import { t as sharedText } from "../shared/text.js";
import { getScanHandler, openDialog } from "./dialogs.js";
import { suppressTaps } from "./double-tap.js";
import { renderHeader, renderLastTap, renderWarnings } from "./layout.js";
import { registerServiceWorker } from "./offline.js";
import { getUnsentStatuses, loadTaps } from "./outbox.js";
import { renderPicker } from "./picker.js";
import { readResourceFromUrl, resourceName } from "./resource.js";
import { listenForScans } from "./scanner.js";
import { loadTime } from "./shop-time.js";
import { openStep } from "./step-dialog.js";
import { renderStepList } from "./step-view.js";
import { t } from "./text.js";
import { findStepsByAnyText, hasWork, synchronize } from "./work.js";
import { fetchResources, loadWorkCache, prefetchWork } from "./work-cache.js";
import { renderWork } from "./work-view.js";

/** @import { Status } from "../shared/session.js" */
/** @import { Step } from "./types.js" */

const POLL_INTERVAL_MS = 2000;
/** @type {string[]} */
let warnings = [];
/** Warnings from the last poll. They replace the shared warnings, which include problems meant for an administrator. @type {string[] | null} */
let terminalWarnings = null;
let isOffline = false;

function render() {
  patchChildren(getElement("header"), renderHeader());
  patchChildren(getElement("warnings"), renderWarnings(warnings, isOffline, render));
  const content = resourceName ? hasWork() && renderWork((text) => handleScan([text])) : renderPicker();
  patchChildren(getElement("work"), content || (isOffline && h("p", { class: "card" }, t("noCachedList"))));
  document.title = resourceName ?? t("terminal");
  patchChildren(getElement("last"), renderLastTap());
}

/** Opens the step that a scan or search matches. @param {string[]} texts Its readings under each keyboard layout. */
async function handleScan(texts) {
  if (!hasWork()) return;
  const [text] = texts;
  let steps = /** @type {Step[]} */ ([]);
  let errorMessage = t("notFound", { text });
  try {
    steps = await findStepsByAnyText(texts);
  } catch (error) {
    errorMessage = error instanceof NetworkError ? t("notFoundOffline", { text }) : getErrorMessage(error);
  }
  const handler = getScanHandler();
  if (handler) handler(steps, errorMessage);
  else if (steps.length === 1) openStep(steps[0]);
  else if (steps.length) openDialog(t("whichStep"), renderStepList(steps, openStep), []);
  else openDialog(t("notFoundTitle"), h("p", { class: "notice warn" }, errorMessage), []);
}

/** @param {Status} status */
async function onStatus(status) {
  try {
    await loadTaps();
    if (!resourceName) await fetchResources();
    await synchronize(status.now);
    prefetchWork();
    terminalWarnings = status.plan_stale ? [sharedText("stalePlan"), t("tellPlanner")] : [];
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    terminalWarnings = [
      error.status === 404 ? t("unknownResource", { name: resourceName ?? "" }) : t("notTakingReports"),
    ];
  }
}

/** Follows a link to another resource without loading a page, which would fail offline over plain HTTP. @param {MouseEvent} event */
function handleLinkClick(event) {
  const link = event.target instanceof Element && event.target.closest('a[href^="/operator"]');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  history.pushState(null, "", link.getAttribute("href"));
  dispatchEvent(new Event("popstate"));
}

async function start() {
  await Promise.all([loadTaps(), loadTime(), loadWorkCache()]);
  const pollNow = pollStatus(
    onStatus,
    (sharedWarnings, offline) => {
      // The shared offline warning gives the age of the last response, but a cached list can be older.
      warnings = offline ? [sharedText("noConnection")] : (terminalWarnings ?? sharedWarnings);
      terminalWarnings = null;
      isOffline = offline;
      render();
    },
    POLL_INTERVAL_MS,
  );
  const handleChange = () => {
    suppressTaps();
    render();
    pollNow();
  };
  document.addEventListener("tapped", handleChange);
  addEventListener("click", handleLinkClick);
  addEventListener("popstate", () => {
    document.querySelector("dialog")?.close(); // its actions are for the previous resource
    readResourceFromUrl();
    scrollTo(0, 0);
    handleChange();
  });
  addEventListener("online", pollNow);
  addEventListener("beforeunload", (event) => getUnsentStatuses().includes("failed") && event.preventDefault());
  listenForScans(handleScan);
  render();
  registerServiceWorker();
}

if (getElement("unsupported").hidden) start();
