/** The setup wizard for an empty shop: time zone, calendars, machines, operators and first jobs. */

import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { renderCard, renderIcon, renderLoading, renderNote } from "../components.js";
import { canEdit } from "../editing.js";
import { openNewJob } from "../jobs/new-job.js";
import { renderDueBufferQuestion } from "../preferences/view.js";
import { queryCurrent } from "../queries.js";
import { downloadTemplate, openImport } from "../sheets/import.js";
import { state } from "../state.js";
import { t } from "../text.js";
import { renderMachines } from "./machines.js";
import { renderOperators } from "./operators.js";
import { renderCalendars } from "./shifts.js";
import { renderTimeZone } from "./time-zone.js";

/** @import { Shop } from "../responses.js" */

/** @param {Shop} shop */
function renderFirstJobs(shop) {
  const buttons = [
    canEdit() && renderButton([renderIcon("upload"), t("importSheet")], openImport, { class: "primary" }),
    renderButton(t("downloadTemplate"), downloadTemplate),
    canEdit() && shop.machines.length > 0 && renderButton(t("addOrder"), openNewJob),
  ];
  return renderCard({ title: t("view_orders") }, h("p", null, t("importHelp")), h("div", { class: "row" }, buttons));
}

const STEPS = {
  zone: (/** @type {Shop} */ shop) => renderTimeZone(shop, "#setup/shifts"),
  shifts: renderCalendars,
  machines: renderMachines,
  people: renderOperators,
  orders: (/** @type {Shop} */ shop) =>
    h("div", { class: "stack" }, renderDueBufferQuestion(shop), renderFirstJobs(shop)),
};

/** Renders the view. */
export function renderSetup() {
  const shop = queryCurrent("shop");
  if (!shop) return renderLoading();
  const names = /** @type {(keyof typeof STEPS)[]} */ (Object.keys(STEPS));
  const current = names.find((name) => name === state.route[1]) ?? names[0];
  const stepIndex = names.indexOf(current);
  const steps = names.map((name, index) =>
    h(
      "li",
      { class: index < stepIndex && "passed" },
      h("a", { href: `#setup/${name}`, "aria-current": name === current && "step" }, t(`section_${name}`)),
    ),
  );
  const nextLink =
    current === "orders"
      ? h("a", { class: "button", href: "#plan" }, t("toThePlan"))
      : h("a", { class: "button primary", href: `#setup/${names[stepIndex + 1]}` }, t("next"));
  return h(
    "div",
    { class: "stack setup reading-width" },
    h("div", null, h("h2", null, t("welcome")), renderNote(t("welcomeHelp"))),
    h("nav", { "aria-label": t("view_setup") }, h("ol", { class: "stepper" }, steps)),
    h("p", { class: "notice accent" }, t(`setup_${current}`)),
    h("div", { "data-key": current }, STEPS[current](shop)),
    stepIndex > 0 &&
      h(
        "div",
        { class: "row spread" },
        h("a", { class: "button", href: `#setup/${names[stepIndex - 1]}` }, t("back")),
        nextLink,
      ),
  );
}
