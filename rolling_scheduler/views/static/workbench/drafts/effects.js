/** Describes the effect of a live change, and marks a provisional plan. */

import { h } from "../../shared/dom.js";
import { queryLive } from "../queries.js";
import { t } from "./text.js";

/** @import { ChangeEffect, Effect } from "../responses.js" */

const MAX_NAME_COUNT = 5;

/** @param {"nowLate" | "nowOnTime" | "nowBlocked"} key @param {Effect[]} orders */
function formatOrders(key, orders) {
  const names = orders
    .slice(0, MAX_NAME_COUNT)
    .map(({ id }) => id)
    .join(", ");
  const count = orders.length - MAX_NAME_COUNT;
  return orders.length ? [t(key, { names: count > 0 ? t("andMore", { names, count }) : names })] : [];
}

/** Returns one line for each kind of order that `effect` lists. @param {ChangeEffect} effect */
export function formatChangeEffect({ late, on_time, blocked, provisional }) {
  const lines = [
    ...formatOrders("nowLate", late),
    ...formatOrders(
      "nowBlocked",
      blocked.filter((order) => order.blocked?.cause !== "hold"),
    ),
    ...formatOrders("nowOnTime", on_time),
  ];
  if (!lines.length) return [t("noLatenessChange")];
  return provisional ? [...lines, t("effectIsProvisional")] : lines;
}

/** Renders a notice while the live plan is provisional, or returns null. */
export function renderProvisionalNotice() {
  if (!queryLive("orders")?.provisional) return null;
  return h("p", { class: "notice", role: "status" }, h("span", { class: "loading" }, t("provisional")));
}
