/** The form that quotes and adds a job, from a known part or from a typed routing. */

import { appendQuery, buildResourcePath, getJson, RequestError, sendRequest } from "../../shared/api.js";
import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { getText, renderButton, renderField, renderSelectField } from "../../shared/fields.js";
import { compareNames, formatPercent } from "../../shared/format.js";
import { formatInputValue, getNumber, parseNumber, renderNumberField } from "../../shared/number-input.js";
import { canEdit, catchToToast, getSaveLabel, submitEdits } from "../editing.js";
import { getUniqueName } from "../shop/resources.js";
import { state } from "../state.js";
import { t } from "../text.js";
import { parseDueDate } from "../time-format.js";
import { renderDueFields } from "./forms.js";
import { renderQuote } from "./quote.js";

/** @import { Part, Shop } from "../responses.js" */

const CONFIDENCES = [0.8, 0.9, 0.95];
const DEFAULT_CONFIDENCE = "0.9";

/** Renders the routing fields for a new part. @param {string[]} machines */
function renderRoutingFields(machines) {
  const rows = h("div", { class: "stack" });
  const addStep = () => {
    const number = 10 * (rows.children.length + 1);
    const minutes = { required: number === 10 };
    rows.append(
      h(
        "fieldset",
        { class: "fields" },
        h("legend", null, t("stepNumber", { label: number })),
        renderSelectField(t("machine"), "machine", machines),
        renderSelectField(t("orMachine"), "other", [["", "–"], ...machines]),
        renderNumberField(t("minutesForAll"), "minutes", minutes),
      ),
    );
  };
  addStep();
  const addStepButton = h("div", null, renderButton(t("addStep"), addStep, { class: "link" }));
  return h("fieldset", { class: "stack" }, renderField(t("partName"), "name"), rows, addStepButton);
}

/** @param {FormData} formData */
function parseRouting(formData) {
  const machines = formData.getAll("machine");
  const others = formData.getAll("other");
  const operations = formData.getAll("minutes").flatMap((minutes, index) => {
    const options = [machines[index], others[index]].filter(Boolean).map((name) => [name, parseNumber(minutes)]);
    return minutes === "" ? [] : { label: String(10 * (index + 1)), options: Object.fromEntries(options) };
  });
  return {
    part: getText(formData, "name") || undefined,
    quantity: getNumber(formData, "quantity") || undefined,
    operations,
  };
}

/** Builds the job from `formData`, and returns it with the known part that it is based on, if any. @param {FormData} formData */
async function buildJob(formData) {
  const id = String(formData.get("part") ?? "");
  /** @type {(Part & { job: object }) | null} */
  const part = id
    ? await getJson(
        appendQuery(buildResourcePath("parts", id), {
          quantity: getText(formData, "quantity") && getNumber(formData, "quantity"),
        }),
      )
    : null;
  const identity = { id: getText(formData, "id") || undefined, customer: getText(formData, "customer") || undefined };
  const job = {
    ...(part?.job ?? parseRouting(formData)),
    ...identity,
    due: parseDueDate(formData),
    weight: getNumber(formData, "weight"),
  };
  return { job, part };
}

/** @param {FormData} formData */
async function requestQuote(formData) {
  const { job, part } = await buildJob(formData);
  const path = appendQuery("/api/v1/quote", { confidence: getText(formData, "confidence") });
  return renderQuote(await sendRequest("POST", path, job, 120), part);
}

/** @param {FormData} formData */
async function addJob(formData) {
  const { job } = await buildJob(formData);
  if (!job.id) throw new RequestError(t("orderNeedsNumber"));
  const { orders } = await getJson(appendQuery("/api/v1/orders", { draft: state.draft }));
  getUniqueName(formData, orders);
  await submitEdits({ type: "add_order", job }, t("orderAdded", { id: job.id }));
}

/** @param {Part[]} parts @param {Shop} shop */
function openJobDialog(parts, shop) {
  const routing = renderRoutingFields(shop.machines.filter(({ status }) => status !== "retired").map(({ id }) => id));
  const quantity = renderNumberField(t("column_quantity"), "quantity");
  /** @param {string} id */
  const selectPart = (id) => {
    const part = parts.find((item) => item.id === id);
    routing.hidden = routing.disabled = Boolean(part);
    // Changing the default keeps a quantity that the user has typed.
    quantity.querySelector("input")?.setAttribute("value", formatInputValue(part?.quantity));
  };
  const names = parts.map(({ id }) => id).sort(compareNames);
  selectPart(names[0]);
  const onchange = (/** @type {{ target: HTMLSelectElement }} */ event) => selectPart(event.target.value);
  const confidences = CONFIDENCES.map((fraction) => [String(fraction), formatPercent(fraction)]);
  const content = [
    h(
      "div",
      { class: "fields" },
      names.length > 0 &&
        renderSelectField(t("column_part"), "part", [...names, ["", t("anotherPart")]], names[0], { onchange }),
      quantity,
      renderDueFields(null),
    ),
    routing,
    h(
      "div",
      { class: "fields" },
      renderField(t("orderNumber"), "id", { "data-keeps-result": true }),
      renderField(t("column_customer"), "customer", { "data-keeps-result": true }),
      renderNumberField(t("column_priority"), "weight", { required: true, value: 1 }),
      state.draft === null && renderSelectField(t("confidence"), "confidence", confidences, DEFAULT_CONFIDENCE),
    ),
  ];
  const addActions = canEdit() ? [{ text: getSaveLabel(t("addTheOrder")), run: addJob }] : [];
  const isInDraft = state.draft !== null && canEdit();
  const actions = isInDraft ? addActions : [{ text: t("getDate"), run: requestQuote }, ...addActions];
  openForm(t(isInDraft ? "addOrder" : "quoteTitle"), content, actions, { wide: true });
}

/** Fetches the known parts and the shop, then opens the form. */
export function openNewJob() {
  const responses = Promise.all([
    getJson("/api/v1/parts"),
    getJson(appendQuery("/api/v1/shop", { draft: state.draft })),
  ]);
  return catchToToast(responses.then(([{ parts }, shop]) => openJobDialog(parts, shop)));
}
