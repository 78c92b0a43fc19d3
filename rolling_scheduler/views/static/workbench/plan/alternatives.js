/** The alternative plans on the Pareto front of tardiness and utilization. */

import { sendRequest } from "../../shared/api.js";
import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { formatDuration, formatPercent } from "../../shared/format.js";
import { renderLoading, renderNote, renderTable } from "../components.js";
import { canEdit, catchToToast, notifyChanged } from "../editing.js";
import { queryLive } from "../queries.js";
import { state, updateState } from "../state.js";
import { t } from "../text.js";

/** Renders the table of alternatives, each with a preview button. */
export function renderAlternatives() {
  const front = queryLive("front");
  if (!front) return renderLoading();
  // A preview from an older front version can no longer be applied.
  if (state.preview && state.preview.version !== front.version) updateState({ preview: null });
  if (front.points.length < 2) return renderNote(t("noAlternatives"));
  const rows = front.points.map(({ pick, tardiness, utilization }) => ({
    key: String(pick),
    cells: [
      renderButton(
        t("planNumber", { number: pick }),
        () => updateState({ preview: { pick, version: front.version } }),
        {
          class: "link nowrap",
          "aria-pressed": String(state.preview?.pick === pick),
        },
      ),
      formatDuration(tardiness),
      formatPercent(utilization, { digits: 1 }),
    ],
  }));
  const headers = [t("view_plan"), t("weightedLateness"), t("machinesBusy")];
  return [renderNote(t("alternativesHelp")), renderTable(t("tab_alternatives"), headers, rows, [1, 2])];
}

/** Renders the preview banner, or returns null if no alternative is previewed. */
export function renderPreviewBanner() {
  if (!state.preview) return null;
  const { pick, version } = state.preview;
  const [late, lateNow] = [queryLive("chart", state.preview), queryLive("chart")].map(
    (chart) => chart?.jobs.filter((job) => job.late > 0 && job.status !== "finished").length,
  );
  const applyAlternative = async () => {
    updateState({ preview: null });
    await sendRequest("POST", `/api/v1/front/${pick}?version=${version}`);
    notifyChanged(t("alternativeUsed"), null);
  };
  const summary = late !== undefined && lateNow !== undefined && t("previewLate", { late, lateNow });
  return h(
    "div",
    { class: "banner row" },
    h("p", { class: "banner-text" }, h("strong", null, t("previewOf", { number: pick })), " ", summary),
    canEdit() && renderButton(t("useThisPlan"), () => catchToToast(applyAlternative()), { class: "primary" }),
    renderButton(t("backToLive"), () => updateState({ preview: null })),
  );
}
