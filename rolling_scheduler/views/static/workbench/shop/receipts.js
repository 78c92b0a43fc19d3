/** The expected receipts of a material: their chips, and the form that adds, changes and receives them. */

import { RequestError } from "../../shared/api.js";
import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { getText, renderButton, renderCheckbox, renderField } from "../../shared/fields.js";
import { getNumber, renderNumberField } from "../../shared/number-input.js";
import { renderIconButton } from "../components.js";
import { canEdit, canReport, getSaveLabel, submitEdits, submitReport } from "../editing.js";
import { t } from "../text.js";
import { formatLocalTime, getDateAfter } from "../time-format.js";

/** @import { Edit, Material, Receipt } from "../responses.js" */

/** Returns a unique id for a further receipt under `purchaseOrder`. @param {string} purchaseOrder */
function createReceiptId(purchaseOrder) {
  const suffix = crypto.getRandomValues(new Uint32Array(1))[0].toString(36);
  return `${purchaseOrder} #${suffix}`;
}

/** Returns `receiptId` without the suffix from `createReceiptId`. @param {string} receiptId */
const getPurchaseOrder = (receiptId) => receiptId.replace(/ #[0-9a-z]{1,7}$/, "");

/**
 * Reports that the amount in `formData` has arrived. A `received` event closes its receipt, so a partial delivery is
 * booked on a receipt of its own, and the original one keeps the remainder.
 * @param {string} material @param {Receipt} receipt @param {FormData} formData
 */
function receiveDelivery(material, receipt, formData) {
  const amount = getNumber(formData, "amount");
  const remainder = Number((receipt.amount - amount).toFixed(6));
  const received = { type: "received", material, receipt: receipt.id, amount };
  if (remainder <= 0 || formData.has("closes")) return submitReport(received, t("receivedDone"));
  if (!canEdit()) throw new RequestError(t("partialDeliveryNeedsPlanner", { remainder }));
  const partialId = createReceiptId(getPurchaseOrder(receipt.id));
  const events = [
    { type: "receipt_set", material, receipt: receipt.id, due: formData.get("due"), amount: remainder },
    { type: "receipt_set", material, receipt: partialId, due: receipt.due, amount },
    { ...received, receipt: partialId },
  ];
  return submitReport(events, t("receivedPartly", { amount, remainder }));
}

/**
 * Adds a receipt to `material`. Its id is the purchase order, so that imports can match it, unless that id is taken.
 * @param {Material} material @param {Edit} edit @param {string} purchaseOrder
 */
async function addReceipt(material, edit, purchaseOrder) {
  /** @param {string | undefined} id */
  const submit = (id) => submitEdits({ ...edit, id }, t("saved", { id: material.id }));
  if (material.receipts.some(({ id }) => id === purchaseOrder)) return submit(createReceiptId(purchaseOrder));
  return submit(purchaseOrder || undefined).catch((error) => {
    // Only the server knows the ids of the receipts that have been received.
    if (!purchaseOrder || !(error instanceof RequestError)) throw error;
    return submit(createReceiptId(purchaseOrder));
  });
}

/** Opens the form that edits `receipt`, or adds one if it is undefined. @param {Material} material @param {Receipt} [receipt] */
function openReceiptForm(material, receipt) {
  const due = receipt?.due.slice(0, 16) ?? `${getDateAfter(1)}T08:00`;
  const fields = [
    renderNumberField(t("amount"), "amount", { required: true, value: receipt?.amount }),
    renderField(t("expectedAt"), "due", { type: "datetime-local", required: true, value: due }),
    !receipt && renderField(t("purchaseOrder"), "id"),
  ];
  /** @param {FormData} formData */
  const save = (formData) => {
    const edit = {
      type: "receipt",
      material: material.id,
      due: formData.get("due"),
      amount: getNumber(formData, "amount"),
    };
    if (!receipt) return addReceipt(material, edit, getText(formData, "id"));
    return submitEdits({ ...edit, id: receipt.id }, t("saved", { id: material.id }));
  };
  const remove = () =>
    submitEdits({ type: "receipt", material: material.id, id: receipt?.id, remove: true }, t("removed"));
  const canReceive = receipt && canReport();
  const actions = [
    ...(canEdit() ? [{ text: getSaveLabel(), run: save }] : []),
    ...(canReceive ? [{ text: t("hasArrived"), run: receiveDelivery.bind(null, material.id, receipt) }] : []),
    ...(receipt && canEdit() ? [{ text: t("willNotCome"), run: remove, danger: true, skipsValidation: true }] : []),
  ];
  const title = receipt
    ? t("deliveryOf", { id: material.id, purchaseOrder: getPurchaseOrder(receipt.id) })
    : t("expectDelivery", { id: material.id });
  const closesCheckbox = canReceive && renderCheckbox(t("restWillNotCome"), "closes");
  openForm(title, [h("div", { class: "fields" }, fields), closesCheckbox], actions);
}

/** Renders a chip for each open receipt of `material`, and a button that adds one. @param {Material} material */
export function renderReceipts(material) {
  const chips = material.receipts.map((receipt) => {
    const text = [
      t("amountOn", { amount: receipt.amount, day: formatLocalTime(receipt.due) }),
      receipt.overdue && ` · ${t("overdue")}`,
    ];
    const attributes = { class: ["chip", receipt.overdue && "bad"], "data-key": receipt.id };
    return canEdit() || canReport()
      ? renderButton(text, () => openReceiptForm(material, receipt), attributes)
      : h("span", attributes, text);
  });
  const addButton =
    canEdit() && renderIconButton("plus", t("expectDelivery", { id: material.id }), () => openReceiptForm(material));
  return h("div", { class: "row tight" }, chips, addButton);
}
