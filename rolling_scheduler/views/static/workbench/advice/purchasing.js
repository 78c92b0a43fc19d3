/** The purchasing list: shortages, and when each delivery is needed. */

import { h } from "../../shared/dom.js";
import { formatNumber } from "../../shared/format.js";
import { renderBadge, renderCard, renderLoading, renderNote } from "../components.js";
import { queryPath } from "../queries.js";
import { formatDateTime } from "../time-format.js";
import { renderDownloadButton, renderJobLinks, renderRecords } from "./components.js";
import { t } from "./text.js";

/** @import { PurchasedMaterial } from "./responses.js" */

const ACTION_TONES = /** @type {const} */ ({ expedite: "bad", keep: "good", defer: false, not_needed: false });

/** Queries the materials of the live plan's purchasing list. @returns {PurchasedMaterial[] | undefined} */
export const queryPurchasing = () => queryPath("/api/v1/purchasing")?.materials;

/** @param {PurchasedMaterial[]} materials */
function renderShortages(materials) {
  const rows = materials
    .filter(({ short_from }) => short_from !== null)
    .map(({ id, short_from, shortage, to_order, order_by, orders }) => ({
      key: id,
      cells: [
        id,
        formatDateTime(short_from),
        formatNumber(shortage),
        to_order > 0 && renderBadge(t("amountBy", { amount: to_order, time: formatDateTime(order_by) }), "bad"),
        renderJobLinks(orders.map((order) => order.id)),
      ],
    }));
  const headers = [t("material"), t("shortFrom"), t("shortage"), t("toOrder"), t("orders")];
  return renderCard(
    { title: t("shortages"), help: t("shortagesHelp"), actions: renderDownloadButton("purchasing") },
    rows.length
      ? renderRecords(t("shortages"), headers, rows, [2])
      : h("p", { class: "notice good" }, t("noShortages")),
  );
}

/** @param {PurchasedMaterial[]} materials */
function renderDeliveries(materials) {
  const rows = materials.flatMap((material) =>
    material.deliveries.map(({ id, amount, due, needed, overdue, action, late_orders }) => ({
      key: JSON.stringify([material.id, id]),
      cells: [
        material.id,
        id,
        formatNumber(amount),
        formatDateTime(due),
        formatDateTime(needed),
        overdue ? renderBadge(t("action_overdue"), "warn") : renderBadge(t(`action_${action}`), ACTION_TONES[action]),
        renderJobLinks(late_orders),
      ],
    })),
  );
  const headers = [t("material"), t("delivery"), t("amount"), t("expected"), t("needed"), t("action"), t("makesLate")];
  return renderCard(
    { title: t("deliveries"), help: t("deliveriesHelp") },
    rows.length ? renderRecords(t("deliveries"), headers, rows, [2]) : renderNote(t("noDeliveries")),
  );
}

/** Renders the section. */
export function renderPurchasing() {
  const materials = queryPurchasing();
  return materials ? [renderShortages(materials), renderDeliveries(materials)] : renderLoading();
}
