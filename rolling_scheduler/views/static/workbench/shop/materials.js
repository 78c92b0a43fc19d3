/** The section on material stock and expected receipts. */

import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { renderButton, renderField } from "../../shared/fields.js";
import { formatNumber } from "../../shared/format.js";
import { getNumber, renderNumberField } from "../../shared/number-input.js";
import { renderAddButton, renderBadge, renderCard, renderEmptyState, renderTable } from "../components.js";
import { canEdit, getSaveLabel, submitEdits } from "../editing.js";
import { t } from "../text.js";
import { renderReceipts } from "./receipts.js";
import { createRenameAndRemoveActions } from "./renaming.js";
import { getUniqueName } from "./resources.js";

/** @import { Material, Shop } from "../responses.js" */

/** @param {Shop} shop @param {Material} [material] */
function openStockForm(shop, material) {
  const content = [
    !material && renderField(t("name"), "id", { required: true }),
    renderNumberField(t("inStock"), "stock", { required: true, value: material?.stock ?? 0 }),
  ];
  /** @param {FormData} formData */
  const run = (formData) => {
    const id = material?.id ?? getUniqueName(formData, shop.materials);
    return submitEdits({ type: "stock", material: id, stock: getNumber(formData, "stock") }, t("saved", { id }));
  };
  openForm(material ? t("countStockOf", { id: material.id }) : t("addMaterial"), content, [
    { text: getSaveLabel(), run },
    ...(material ? createRenameAndRemoveActions("material", material.id, shop.materials) : []),
  ]);
}

/** Returns the amount of `material` that open jobs need beyond its stock, production and receipts. @param {Material} material */
export function getShortfall({ needed, stock, being_made, receipts }) {
  const expected = receipts.reduce((sum, { amount }) => sum + amount, 0);
  return Math.max(0, Number((needed - stock - being_made - expected).toFixed(6)));
}

/** Renders the section. @param {Shop} shop */
export function renderMaterials(shop) {
  const rows = shop.materials.map((material) => {
    const { id, stock, needed, being_made } = material;
    const shortfall = getShortfall(material);
    const count = { class: "link nowrap", "aria-label": t("countStockOf", { id }) };
    return {
      key: id,
      cells: [
        [h("span", null, id), " ", shortfall > 0 && renderBadge(t("missing", { amount: shortfall }), "bad")],
        [
          formatNumber(stock),
          being_made > 0 && h("small", { class: "detail" }, t("beingMade", { amount: being_made })),
        ],
        formatNumber(needed),
        renderReceipts(material),
        canEdit() && renderButton(t("countStock"), () => openStockForm(shop, material), count),
      ],
    };
  });
  const headers = [t("kind_material"), t("inStock"), t("needed"), t("deliveries"), ""];
  return renderCard(
    {
      title: t("section_materials"),
      actions: canEdit() && renderAddButton(t("addMaterial"), () => openStockForm(shop)),
    },
    rows.length
      ? h("div", { class: "records" }, renderTable(t("section_materials"), headers, rows, [1, 2]))
      : renderEmptyState(t("noMaterials"), t("noMaterialsHelp")),
  );
}
