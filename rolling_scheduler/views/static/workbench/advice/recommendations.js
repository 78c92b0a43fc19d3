/** Recommendations for late jobs, for the whole shop or for one job. */

import { getErrorMessage, sendRequest } from "../../shared/api.js";
import { h } from "../../shared/dom.js";
import { renderButton, renderCheckbox, renderSelectField } from "../../shared/fields.js";
import { formatDuration } from "../../shared/format.js";
import { language, readStorage, writeStorage } from "../../shared/preferences.js";
import { renderBadge, renderCard, renderNote } from "../components.js";
import { addToDraft } from "../drafts/actions.js";
import { canEdit, catchToToast } from "../editing.js";
import { queryLive, queryPath } from "../queries.js";
import { state, updateState } from "../state.js";
import { renderDownloadButton } from "./components.js";
import { t } from "./text.js";

/** @import { Recommendation, Recommendations } from "./responses.js" */
/** @typedef {{ response?: Recommendations, error?: string, isLoading: boolean, requestedAt: number, changeId: unknown }} Entry */

const EXCLUSIONS = /** @type {const} */ ([
  "sat",
  "sun",
  "holiday",
  "night",
  "overtime",
  "delivery",
  "skill",
  "maintenance",
  "split",
  "due_date",
  "priority",
]);
const TIMEOUT_SECONDS = 300;
// A search takes seconds of the daemon's time, so news from the floor repeats it at most this often.
const REFRESH_INTERVAL_MS = 10 * 60_000;

const excluded = new Set(readStorage("exclusions")?.split(","));
/** @type {Map<string, Entry>} By request body. */
const entries = new Map();

/** @param {string | null} job */
const buildRequest = (job) => ({ job, exclude: EXCLUSIONS.filter((name) => excluded.has(name)), language });

/** @param {string} key @param {object} body @param {unknown} changeId */
async function fetchRecommendations(key, body, changeId) {
  /** @type {Entry} */
  const entry = { isLoading: true, requestedAt: Date.now(), changeId };
  entries.set(key, entry);
  try {
    entry.response = await sendRequest("POST", "/api/v1/recommendations", body, TIMEOUT_SECONDS);
  } catch (error) {
    entry.error = getErrorMessage(error);
  }
  entry.isLoading = false;
  updateState();
}

/** Returns the recommendations for `job`, and requests them again after a planner's change or once they are old. @param {string | null} job */
function queryRecommendations(job) {
  const changes = queryLive("changes", { limit: 1 })?.changes;
  if (!changes) return undefined;
  const changeId = changes[0]?.number;
  const body = buildRequest(job);
  const key = JSON.stringify(body);
  const entry = entries.get(key);
  const isOld = entry && (entry.changeId !== changeId || Date.now() - entry.requestedAt > REFRESH_INTERVAL_MS);
  if (!entry || (isOld && !entry.isLoading)) fetchRecommendations(key, body, changeId);
  return entries.get(key);
}

function clearRecommendations() {
  entries.clear();
  updateState();
}

/** @param {Recommendation} recommendation */
async function openAsDraft({ edits }) {
  await addToDraft(edits);
  location.hash = "#plan";
}

/** @param {Recommendation} recommendation @param {boolean} isPrimary */
function renderRecommendation(recommendation, isPrimary) {
  const { text, cost, gain } = recommendation;
  const onclick = () => catchToToast(openAsDraft(recommendation));
  return h(
    "li",
    { "data-key": text },
    h("p", null, text),
    h(
      "div",
      { class: "row" },
      gain.lateness > 0 && renderBadge(t("latenessSaved", { duration: formatDuration(gain.lateness) }), "good"),
      renderBadge(t("effort", { hours: cost.hours })),
      canEdit() && state.draft === null && renderButton(t("openAsDraft"), onclick, { class: isPrimary && "primary" }),
    ),
  );
}

const renderSearching = () => h("p", { class: "muted loading", role: "status" }, t("searching"));

/** Renders the best recommendation for the whole shop, for the panel beside the chart. */
export function renderBestRecommendation() {
  const entry = queryRecommendations(null);
  if (entry?.error) return null;
  if (!entry?.response) return renderSearching();
  const { recommendations, summary } = entry.response;
  return h(
    "div",
    { class: "best-recommendation", "data-key": "recommendation" },
    recommendations.length
      ? h("ul", { class: "list recommendations" }, renderRecommendation(recommendations[0], false))
      : h("p", null, summary),
    recommendations.length > 1 && h("a", { href: "#advice/recommendations" }, t("allRecommendations")),
  );
}

/** @param {string | null} job */
const buildLink = (job) => `#advice/recommendations${job ? `/${encodeURIComponent(job)}` : ""}`;

/** Renders a link to the recommendations for the job `id`. @param {string} id */
export const renderRecommendationsLink = (id) => h("a", { class: "button", href: buildLink(id) }, t("whatWouldHelp"));

/** Returns the job id in the URL fragment, or null if there is none. */
function getSelectedJob() {
  return new URLSearchParams(`job=${state.route[2] ?? ""}`).get("job") || null;
}

/** @param {string | null} job */
function renderJobSelect(job) {
  const lateJobs = queryLive("orders")?.orders.filter(({ lateness, status }) => lateness && status !== "finished");
  const ids = new Set([...(job ? [job] : []), ...(lateJobs ?? []).map(({ id }) => id)]);
  const onchange = (/** @type {Event} */ event) => {
    location.hash = buildLink(/** @type {HTMLSelectElement} */ (event.target).value);
  };
  return renderSelectField(t("forOrder"), "job", [["", t("wholeShop")], ...ids], job ?? "", { onchange });
}

/** @param {string[]} excludedBySettings */
function renderExclusions(excludedBySettings) {
  const checkboxes = EXCLUSIONS.map((name) => {
    const disabled = excludedBySettings.includes(name);
    const onchange = () => {
      if (!excluded.delete(name)) excluded.add(name);
      writeStorage("exclusions", [...excluded].join());
      updateState();
    };
    return renderCheckbox(t(`exclude_${name}`), name, { checked: disabled || excluded.has(name), disabled, onchange });
  });
  return renderCard({ title: t("exclusions") }, h("div", { class: "exclusions" }, checkboxes));
}

/** @param {Recommendations} response */
function renderResults({ version, summary, recommendations }) {
  const items = recommendations.map((recommendation, index) => renderRecommendation(recommendation, index === 0));
  return [
    h("p", { class: "notice", role: "status" }, summary),
    items.length > 0 && h("ol", { class: "list recommendations", "aria-label": t("section_recommendations") }, items),
    (queryPath("/api/v1/clock")?.plan_version ?? version) > version && renderNote(t("planChanged")),
  ];
}

/** Renders the section. */
export function renderRecommendations() {
  const job = getSelectedJob();
  const { response, error } = queryRecommendations(job) ?? {};
  const actions = [
    renderButton(t("searchAgain"), clearRecommendations, { disabled: !response && !error }),
    renderDownloadButton("recommendations", buildRequest(job)),
  ];
  const settled = [...entries.values()].find((entry) => entry.response)?.response;
  return [
    renderCard(
      { title: t("section_recommendations"), help: t("recommendationsHelp"), actions },
      h("div", { class: "row" }, renderJobSelect(job)),
      error ? h("p", { class: "notice bad" }, error) : response ? renderResults(response) : renderSearching(),
    ),
    renderExclusions(settled?.excluded_by_settings ?? []),
  ];
}
