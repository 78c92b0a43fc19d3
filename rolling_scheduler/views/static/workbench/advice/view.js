/** The advice view, which displays one section at a time. */

import { h } from "../../shared/dom.js";
import { state } from "../state.js";
import { renderPurchasing } from "./purchasing.js";
import { renderRecommendations } from "./recommendations.js";
import { renderReview } from "./review.js";
import { t } from "./text.js";

const SECTIONS = { recommendations: renderRecommendations, purchasing: renderPurchasing, review: renderReview };

/** Renders the view. */
export function renderAdvice() {
  const names = /** @type {(keyof typeof SECTIONS)[]} */ (Object.keys(SECTIONS));
  const current = names.find((name) => name === state.route[1]) ?? names[0];
  const links = names.map((name) =>
    h("a", { href: `#advice/${name}`, "aria-current": name === current && "page" }, t(`section_${name}`)),
  );
  return h(
    "div",
    { class: "sections" },
    h("nav", { "aria-label": t(`section_${current}`) }, links),
    h(
      "div",
      { class: "stack", "data-key": current },
      state.draft !== null && h("p", { class: "notice" }, t("liveOnly")),
      SECTIONS[current](),
    ),
  );
}
