/** The section on parts: their list, or the one that the route names. */

import { appendQuery, buildResourcePath } from "../../shared/api.js";
import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { renderField } from "../../shared/fields.js";
import { compareNames, formatNumber } from "../../shared/format.js";
import {
  renderAddButton,
  renderCard,
  renderEmptyState,
  renderLoading,
  renderNote,
  renderTable,
} from "../components.js";
import { canEdit } from "../editing.js";
import { queryPath } from "../queries.js";
import { getActive, getUniqueName } from "../shop/resources.js";
import { state, updateState } from "../state.js";
import { renderPartDetails, renderPartLink } from "./details.js";
import { openRoutingForm } from "./routing-form.js";
import { t } from "./text.js";

/** @import { Shop } from "../responses.js" */
/** @import { PartDetails, PartSummary } from "./types.js" */

const MAX_ROW_COUNT = 200;
let searchText = "";

/** Asks for a new part's name, and then for its routing. @param {PartSummary[]} parts @param {string[]} machines */
function openNewPartForm(parts, machines) {
  /** @param {FormData} formData */
  const run = (formData) => {
    const id = getUniqueName(formData, parts);
    openRoutingForm({ id, order: null, routings: [], inferred_routing: null, boms: [], used_in: [] }, 0, machines);
  };
  openForm(t("addPart"), renderField(t("name"), "id", { required: true }), [{ text: t("addRouting"), run }]);
}

/** @param {PartSummary} part */
function formatRoutingSource({ versions, order }) {
  if (versions.length) return versions.map((version) => version ?? t("stored")).join(", ");
  return order ? t("fromOrder", { order }) : "–";
}

/** @param {PartSummary[]} parts */
function renderPartTable(parts) {
  const matches = parts.filter(({ id }) => id.toLowerCase().includes(searchText.trim().toLowerCase()));
  const rows = matches
    .sort((a, b) => compareNames(a.id, b.id))
    .slice(0, MAX_ROW_COUNT)
    .map((part) => ({
      key: part.id,
      cells: [
        renderPartLink(part.id),
        formatRoutingSource(part),
        formatNumber(part.steps),
        formatNumber(part.components),
      ],
    }));
  /** @param {{ target: HTMLInputElement }} event */
  const oninput = ({ target }) => {
    searchText = target.value;
    updateState();
  };
  const headers = [t("part"), t("routing"), t("steps"), t("components")];
  return [
    renderField(t("search"), "search", { type: "search", value: searchText, oninput }),
    rows.length
      ? h("div", { class: "records" }, renderTable(t("parts"), headers, rows, [2, 3]))
      : renderNote(t("noMatch")),
    matches.length > rows.length && renderNote(t("moreParts", { count: matches.length - rows.length })),
  ];
}

/** @param {string} id @param {PartSummary[]} parts @param {Shop} shop */
function renderPart(id, parts, shop) {
  const partIds = new Set(parts.map((part) => part.id.toLowerCase()));
  if (!partIds.has(id.toLowerCase())) return renderNote(t("notFound"));
  /** @type {PartDetails | undefined} */
  const part = queryPath(appendQuery(buildResourcePath("parts", id), { draft: state.draft }));
  return part ? renderPartDetails(part, shop, partIds) : renderLoading();
}

/** Renders the section. @param {Shop} shop */
export function renderParts(shop) {
  /** @type {PartSummary[] | undefined} */
  const parts = queryPath(appendQuery("/api/v1/parts", { all: "true", draft: state.draft }))?.parts;
  if (!parts) return renderLoading();
  if (state.route[2])
    return [
      h("div", null, h("a", { href: "#shop/parts" }, t("allParts"))),
      renderPart(decodeURIComponent(state.route[2]), parts, shop),
    ];
  const machines = getActive(shop.machines).map(({ id }) => id);
  const actions =
    canEdit() && machines.length > 0 && renderAddButton(t("addPart"), () => openNewPartForm(parts, machines));
  return renderCard(
    { title: t("parts"), help: t("partsHelp"), actions },
    parts.length ? renderPartTable(parts) : renderEmptyState(t("noParts"), t("noPartsHelp")),
  );
}
