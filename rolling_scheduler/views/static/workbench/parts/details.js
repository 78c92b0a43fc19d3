/** One part's routings and bills of materials. */

import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { formatInputValue } from "../../shared/number-input.js";
import { renderAddButton, renderCard, renderNote, renderTable } from "../components.js";
import { canEdit } from "../editing.js";
import { getActive } from "../shop/resources.js";
import { openBomForm } from "./bom-form.js";
import { openRoutingForm } from "./routing-form.js";
import { t } from "./text.js";

/** @import { Shop } from "../responses.js" */
/** @import { Bom, BomLine, PartDetails, Routing, RoutingStep } from "./types.js" */

/** Formats `value` to five significant digits, since a time or an amount per piece may be tiny. @param {number} value */
const formatAmount = (value) => formatInputValue(Number(value.toPrecision(5)));

/** Renders a link to the part `id`. @param {string} id */
export const renderPartLink = (id) => h("a", { href: `#shop/parts/${encodeURIComponent(id)}` }, id);

/** @param {RoutingStep} step @param {string} machine */
function formatTimes(step, machine) {
  const minutes = step.options[machine];
  if (typeof minutes === "object") return t("byOperator");
  const pieces = step.cycle_pieces ?? 1;
  const pieceMinutes = ((step.seconds_per_piece?.[machine] ?? 0) / 60) * pieces;
  const terms = [
    step.setup && t("setup", { minutes: formatAmount(step.setup) }),
    (minutes || !pieceMinutes) && t("perOrder", { minutes: formatAmount(minutes) }),
    pieceMinutes && t(pieces === 1 ? "perPiece" : "perCycle", { minutes: formatAmount(pieceMinutes), pieces }),
  ];
  return terms.filter(Boolean).join(" + ");
}

/** @param {string} title @param {Routing} routing */
function renderSteps(title, { steps }) {
  const rows = steps.map((step, index) => ({
    key: String(index),
    cells: [
      step.label ?? String(index + 1),
      step.name ?? "",
      h(
        "div",
        null,
        Object.keys(step.options).map((machine) =>
          h("div", null, h("b", null, machine), " ", formatTimes(step, machine)),
        ),
      ),
    ],
  }));
  return h("div", { class: "records" }, renderTable(title, [t("step"), t("operation"), t("machinesAndTimes")], rows));
}

/** @param {BomLine} line */
function formatLineAmount({ amount, unit, fixed, base_quantity: pieces = 1, scrap }) {
  const key = fixed ? "amountPerOrder" : pieces === 1 ? "amountPerPiece" : "amountPerPieces";
  const text = t(key, { amount: [formatAmount(amount), unit].filter(Boolean).join(" "), pieces });
  return scrap ? `${text}, ${t("plusScrap", { percent: 100 * scrap })}` : text;
}

/** @param {string} title @param {Bom} bom @param {Set<string>} partIds In lower case. */
function renderLines(title, { lines }, partIds) {
  const rows = lines.map((line, index) => ({
    key: String(index),
    cells: [
      [
        partIds.has(line.component.toLowerCase()) ? renderPartLink(line.component) : line.component,
        line.phantom && h("small", { class: "detail" }, t("isPhantom")),
      ],
      formatLineAmount(line),
      line.step ?? t("firstStep"),
    ],
  }));
  return h("div", { class: "records" }, renderTable(title, [t("component"), t("amount"), t("atStep")], rows));
}

/** @param {PartDetails} part @param {Shop} shop */
function renderRoutings(part, shop) {
  const machines = getActive(shop.machines).map(({ id }) => id);
  const routings = part.inferred_routing ? [part.inferred_routing] : part.routings;
  if (!routings.length) return renderCard({ title: t("routing") }, renderNote(t("noRouting")));
  return routings.map((routing, index) => {
    const title = routing.version ? t("routingVersion", { version: routing.version }) : t("routing");
    const isDefault = index === 0 && routings.length > 1;
    const help = part.inferred_routing ? t("inferredHelp", { order: part.order ?? "" }) : isDefault ? t("default") : "";
    const actions = canEdit() && renderButton(t("changeRouting"), () => openRoutingForm(part, index, machines));
    return renderCard({ title, help, actions }, renderSteps(title, routing));
  });
}

/** Renders the cards of `part`. @param {PartDetails} part @param {Shop} shop @param {Set<string>} partIds In lower case. */
export function renderPartDetails(part, shop, partIds) {
  const machines = getActive(shop.machines).map(({ id }) => id);
  const materials = shop.materials.map(({ id }) => id);
  const boms = part.boms.map((bom, index) => {
    const title = bom.revision ? t("bomRevision", { revision: bom.revision }) : t("bom");
    const help = index === 0 && part.boms.length > 1 ? t("default") : "";
    const actions = canEdit() && renderButton(t("changeBom"), () => openBomForm(part, index, materials));
    return renderCard({ title, help, actions }, renderLines(title, bom, partIds));
  });
  const actions = canEdit() && [
    !part.inferred_routing &&
      machines.length > 0 &&
      renderAddButton(t("addRouting"), () => openRoutingForm(part, part.routings.length, machines)),
    renderAddButton(t("addBom"), () => openBomForm(part, part.boms.length, materials)),
  ];
  const usedIn = part.used_in.length > 0 && h("div", { class: "row" }, t("usedIn"), part.used_in.map(renderPartLink));
  return [
    renderCard({ title: part.id, actions }, usedIn),
    renderRoutings(part, shop),
    boms.length ? boms : renderCard({ title: t("bom") }, renderNote(t("noBom"))),
  ];
}
