/** The section on tools and fixtures. */

import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { renderField } from "../../shared/fields.js";
import { formatNumber } from "../../shared/format.js";
import { getNumber, renderNumberField } from "../../shared/number-input.js";
import { renderAddButton, renderBadge, renderCard, renderEmptyState, renderTable } from "../components.js";
import { canEdit, getSaveLabel, submitEdits } from "../editing.js";
import { t } from "../text.js";
import { renderPeriods } from "./periods.js";
import {
  createRetireAction,
  getActive,
  getUniqueName,
  renderAvailabilityBadge,
  renderRowActions,
} from "./resources.js";

/** @import { Shop, Tool } from "../responses.js" */

/** @param {Shop} shop @param {Tool} [tool] */
function openToolForm(shop, tool) {
  const content = [
    !tool && renderField(t("name"), "id", { required: true }),
    renderNumberField(t("copies"), "count", { isInteger: true, min: 1, required: true, value: tool?.count ?? 1 }),
  ];
  /** @param {FormData} formData */
  const run = (formData) => {
    const id = tool?.id ?? getUniqueName(formData, getActive(shop.tools));
    return submitEdits({ type: "tool", id, count: getNumber(formData, "count") }, t("saved", { id }));
  };
  const actions = [{ text: getSaveLabel(), run }, ...(tool ? [createRetireAction("tool", tool.id)] : [])];
  openForm(tool ? t("changeThing", { id: tool.id }) : t("addTool"), content, actions);
}

/** Renders the section. @param {Shop} shop */
export function renderTools(shop) {
  const rows = getActive(shop.tools).map((tool) => {
    const { id, broken, count } = tool;
    return {
      key: id,
      cells: [
        id,
        broken > 0 && broken < count
          ? renderBadge(t("someBroken", { count: broken }), "warn")
          : renderAvailabilityBadge("tool", broken > 0),
        formatNumber(count),
        renderPeriods(tool.maintenance, { type: "maintenance", tool: id }, t("planMaintenance", { id })),
        renderRowActions("tool", id, broken > 0, canEdit() && (() => openToolForm(shop, tool)), count),
      ],
    };
  });
  const headers = [t("kind_tool"), t("condition"), t("copies"), t("maintenance"), ""];
  return renderCard(
    { title: t("section_tools"), actions: canEdit() && renderAddButton(t("addTool"), () => openToolForm(shop)) },
    rows.length
      ? h("div", { class: "records" }, renderTable(t("section_tools"), headers, rows))
      : renderEmptyState(t("noTools"), t("noToolsHelp")),
  );
}
