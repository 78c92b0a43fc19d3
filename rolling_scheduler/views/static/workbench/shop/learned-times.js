/** The section on processing times learned from floor reports. */

import { downloadFile, sendRequest } from "../../shared/api.js";
import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { formatDuration, formatNumber, formatPercent } from "../../shared/format.js";
import { renderBadge, renderCard, renderEmptyState, renderLoading, renderNote, renderTable } from "../components.js";
import { canEdit, catchToToast, notifyChanged } from "../editing.js";
import { queryLive } from "../queries.js";
import { state } from "../state.js";
import { t } from "../text.js";

/** @import { LearnedTime } from "../responses.js" */

const MAX_LIST_LENGTH = 100;

/** @param {string} title @param {string} subjectHeader @param {[string, LearnedTime][]} times */
function renderTimes(title, subjectHeader, times) {
  const rows = times.map(([name, { machine, standard, estimate, factor, runs }]) => ({
    key: `${name} ${machine}`,
    cells: [
      name,
      machine,
      formatDuration(standard),
      formatDuration(estimate),
      factor === 1 ? "–" : formatPercent(factor - 1, { signed: true }),
      formatNumber(runs),
    ],
  }));
  const headers = [subjectHeader, t("machine"), t("standardTime"), t("usualTime"), t("difference"), t("runs")];
  return rows.length > 0 && [h("h3", null, title), renderTable(title, headers, rows, [2, 3, 4, 5])];
}

/** Renders the section. */
export function renderLearnedTimes() {
  const times = queryLive("times", { limit: MAX_LIST_LENGTH });
  if (!times) return renderLoading();
  const { in_use, steps, setups } = times;
  const toggle = async () => {
    await sendRequest("PUT", "/api/v1/times", { in_use: !in_use });
    notifyChanged(t(in_use ? "standardsInUse" : "learnedInUse"), null);
  };
  const actions = [
    times.runs > 0 && renderButton(t("download"), () => catchToToast(downloadFile("/api/v1/times.xlsx", "times.xlsx"))),
    canEdit() &&
      state.draft === null &&
      renderButton(t(in_use ? "useStandards" : "useLearned"), () => catchToToast(toggle())),
  ];
  /** @param {(typeof steps)[number]} step */
  const formatStepName = ({ part, step, label, name }) =>
    part ? `${part} · ${label ?? step} ${name ?? ""}` : (name ?? "");
  return renderCard(
    { title: t("section_times"), help: t("timesHelp"), actions },
    h("div", null, renderBadge(t(in_use ? "learnedInUse" : "standardsInUse"), in_use && "accent")),
    !steps.length && !setups.length && renderEmptyState(t("noTimes"), t("noTimesHelp")),
    renderTimes(
      t("steps"),
      t("partAndStep"),
      steps.map((step) => [formatStepName(step), step]),
    ),
    renderTimes(
      t("setups"),
      t("family"),
      setups.map((setup) => [setup.family ?? "–", setup]),
    ),
    Math.max(steps.length, setups.length) === MAX_LIST_LENGTH && renderNote(t("timesCut", { count: MAX_LIST_LENGTH })),
  );
}
