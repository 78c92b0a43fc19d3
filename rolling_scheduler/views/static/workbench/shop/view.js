/** The shop view, which displays one section at a time. */

import { h } from "../../shared/dom.js";
import { renderLoading } from "../components.js";
import { renderParts } from "../parts/view.js";
import { renderPreferences } from "../preferences/view.js";
import { queryCurrent } from "../queries.js";
import { state } from "../state.js";
import { t } from "../text.js";
import { renderLearnedTimes } from "./learned-times.js";
import { renderMachines } from "./machines.js";
import { renderMaterials } from "./materials.js";
import { renderOperators } from "./operators.js";
import { renderShifts } from "./shifts.js";
import { renderTimeZone } from "./time-zone.js";
import { renderTools } from "./tools.js";

const SECTIONS = {
  shifts: renderShifts,
  machines: renderMachines,
  people: renderOperators,
  tools: renderTools,
  materials: renderMaterials,
  parts: renderParts,
  times: renderLearnedTimes,
  preferences: renderPreferences,
  zone: renderTimeZone,
};

/** Renders the view. */
export function renderShop() {
  const names = /** @type {(keyof typeof SECTIONS)[]} */ (Object.keys(SECTIONS));
  const current = names.find((name) => name === state.route[1]) ?? names[0];
  const shop = queryCurrent("shop");
  const links = names.map((name) =>
    h("a", { href: `#shop/${name}`, "aria-current": name === current && "page" }, t(`section_${name}`)),
  );
  const hasZoneMismatch = shop?.timezone_setting && current !== "zone";
  return h(
    "div",
    { class: "sections" },
    h("nav", { "aria-label": t("view_shop") }, links),
    h(
      "div",
      { class: "stack", "data-key": current },
      hasZoneMismatch &&
        h(
          "a",
          { class: "notice warn", href: "#shop/zone" },
          t("zoneDiffers", { given: shop.timezone_setting ?? "", zone: shop.timezone }),
        ),
      shop ? SECTIONS[current](shop) : renderLoading(),
    ),
  );
}
