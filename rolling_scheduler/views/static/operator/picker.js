/** Renders the picker of machines and operators. */

import { appendQuery } from "../shared/api.js";
import { h } from "../shared/dom.js";
import { compareNames } from "../shared/format.js";
import { t } from "./text.js";
import { getResources } from "./work-cache.js";

/** @param {"machine" | "operator"} kind @param {{ id: string, status: string }[]} entries */
function renderGroup(kind, entries) {
  const links = [...entries]
    .sort((left, right) => compareNames(left.id, right.id))
    .map(({ id, status }) => {
      const badge = (status === "down" || status === "away") && h("span", { class: "badge bad" }, t(status));
      return h("a", { class: "button", href: appendQuery("/operator", { [kind]: id }), "data-key": id }, id, badge);
    });
  const title = h("h2", null, t(kind === "machine" ? "pickMachine" : "pickName"));
  return links.length > 0 && h("section", { class: "card stack" }, title, h("div", { class: "places" }, links));
}

export function renderPicker() {
  const resources = getResources();
  if (!resources) return null;
  if (!resources.machines.length) return h("p", { class: "card" }, t("noMachines"));
  return h(
    "div",
    { class: "stack" },
    renderGroup("machine", resources.machines),
    renderGroup("operator", resources.operators),
  );
}
