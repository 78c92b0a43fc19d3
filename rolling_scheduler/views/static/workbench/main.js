/** The workbench's entry point: routing, status polling and rendering. */

import { getElement, h, patchChildren } from "../shared/dom.js";
import { hasRole, pollStatus } from "../shared/session.js";
import { renderAdvice } from "./advice/view.js";
import { renderLoading } from "./components.js";
import { closeDraftIfDeleted, storeDraftInUrl } from "./drafts/actions.js";
import { renderDraftBanner } from "./drafts/banner.js";
import { renderComparison } from "./drafts/comparison.js";
import { renderProvisionalNotice } from "./drafts/effects.js";
import { renderHistory } from "./history/view.js";
import { renderJobPanel } from "./jobs/panel.js";
import { renderJobs } from "./jobs/view.js";
import { renderLoad } from "./load/view.js";
import { renderPreviewBanner } from "./plan/alternatives.js";
import { renderOverview } from "./plan/overview.js";
import { renderNoPlan, updateChart } from "./plan/view.js";
import { collectQueryErrors, invalidateCache, queryLive } from "./queries.js";
import { renderHeader } from "./shell/header.js";
import { renderSetup } from "./shop/setup.js";
import { renderShop } from "./shop/view.js";
import { setRenderer, state, updateState } from "./state.js";
import { t } from "./text.js";
import { getClock } from "./time-format.js";

const VIEWS = {
  plan: renderNoPlan,
  orders: renderJobs,
  advice: renderAdvice,
  load: renderLoad,
  shop: renderShop,
  history: renderHistory,
  setup: renderSetup,
};
// The status does not cover drafts, and fetching a draft after new floor events replans it, so drafts use a timer.
const DRAFT_REFRESH_MS = 8000;

let isStarted = false;
let lastStatusKey = "";
let lastRefreshTime = 0;

/** Renders the view name from the URL fragment. Without a fragment, an empty shop redirects to the setup. */
function getViewName() {
  const [name] = state.route;
  if (Object.hasOwn(VIEWS, name)) return /** @type {keyof typeof VIEWS} */ (name);
  if (name === "" && queryLive("shop")?.empty && hasRole("planner")) location.replace("#setup");
  return "plan";
}

function renderViews() {
  const name = getViewName();
  const isReady = queryLive("clock") !== undefined;
  const hasChart = updateChart(getElement("plan"), name === "plan");
  document.title = `${t(`view_${name}`)} · rolling-scheduler`;
  document.body.dataset.view = name;
  patchChildren(getElement("header"), renderHeader(name));
  const banner = isReady && (renderDraftBanner() ?? renderPreviewBanner() ?? renderProvisionalNotice());
  patchChildren(getElement("banner"), banner);
  const title = h("h1", { class: "visually-hidden" }, t(`view_${name}`));
  const content = h(
    "div",
    { class: "stack", "data-key": name },
    !hasChart && (isReady ? VIEWS[name]() : renderLoading()),
  );
  patchChildren(getElement("view"), title, content);
  patchChildren(
    getElement("side"),
    isReady && (renderJobPanel() ?? renderComparison() ?? (hasChart && renderOverview())),
  );
}

function render() {
  closeDraftIfDeleted();
  const errors = isStarted ? collectQueryErrors(renderViews) : [];
  patchChildren(
    getElement("warnings"),
    [...new Set([...state.warnings, ...errors])].map((text) => h("p", { class: "notice warn" }, text)),
  );
}

function applyLocation() {
  // Back and Forward change the view, but never whether edits are live.
  storeDraftInUrl(state.draft);
  const route = location.hash.slice(1).split("/");
  const keepsJob = ["plan", "orders"].includes(route[0]);
  if (route[0] !== state.route[0]) for (const scrolled of [window, getElement("view")]) scrolled.scrollTo(0, 0);
  updateState({ route, preview: null, job: keepsJob ? state.job : null });
}

state.draft = Number(new URLSearchParams(location.search).get("draft")) || null;
setRenderer(render);
addEventListener("popstate", applyLocation);
applyLocation();
pollStatus(
  (status) => {
    const statusKey = `${status.plan_version} ${status.events} ${status.role} ${status.last_cycle_seconds}`;
    if (state.draft === null ? statusKey !== lastStatusKey : Date.now() - lastRefreshTime > DRAFT_REFRESH_MS) {
      [lastStatusKey, lastRefreshTime] = [statusKey, Date.now()];
      invalidateCache();
    }
    isStarted = true;
    const isNewMinute =
      Math.floor(getClock().toWallMinutes(status.now)) !== Math.floor(getClock().toWallMinutes(state.now));
    state.now = status.now;
    if (isNewMinute) updateState();
  },
  (warnings) => warnings.join() !== state.warnings.join() && updateState({ warnings }),
);
