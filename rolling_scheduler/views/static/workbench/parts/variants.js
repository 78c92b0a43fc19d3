/** The form that edits one of a part's routings or bills. The first of each list is the default. */

import { RequestError } from "../../shared/api.js";
import { openForm } from "../../shared/dialog.js";
import { getText, renderCheckbox, renderField } from "../../shared/fields.js";
import { getSaveLabel, submitEdits } from "../editing.js";
import { t } from "./text.js";

/** @import { Child } from "../../shared/dom.js" */
/** @import { PartDetails } from "./types.js" */

const NAME_KEYS = /** @type {const} */ ({ routings: "version", boms: "revision" });

/**
 * Opens the form for entry `index` of the list `key` of `part`, or for a new entry if the list has no such index.
 * @param {PartDetails} part @param {"routings" | "boms"} key @param {number} index @param {string} title
 * @param {Child} content @param {() => object} parseContent Returns the entry's keys other than its name.
 */
export function openVariantForm(part, key, index, title, content, parseContent) {
  const nameKey = NAME_KEYS[key];
  /** @type {{ version?: string, revision?: string }[]} */
  const variants = part[key];
  const others = variants.filter((_, position) => position !== index);
  /** @param {object[]} list */
  const submit = (list) => submitEdits({ type: "part", id: part.id, [key]: list }, t("saved", { id: part.id }));
  /** @param {FormData} formData */
  const save = (formData) => {
    const name = getText(formData, "variant");
    if (others.some((other) => (other[nameKey] ?? "").toLowerCase() === name.toLowerCase()))
      throw new RequestError(t("duplicateVariant"));
    const position = formData.has("default") ? 0 : Math.max(1, index);
    const variant = { [nameKey]: name || undefined, ...parseContent() };
    return submit([...others.slice(0, position), variant, ...others.slice(position)]);
  };
  const fields = [
    renderField(t(nameKey), "variant", { value: variants[index]?.[nameKey] }),
    others.length > 0 && renderCheckbox(t("isDefault"), "default", { checked: index === 0 }),
    content,
  ];
  const remove = { text: t("remove"), run: () => submit(others), danger: true, skipsValidation: true };
  const actions = [{ text: getSaveLabel(), run: save }, ...(index < variants.length ? [remove] : [])];
  openForm(`${part.id}: ${title}`, fields, actions, { wide: true });
}

/** Returns the control `name` inside `container`. @param {Element} container @param {string} name */
export const getControl = (container, name) =>
  /** @type {HTMLInputElement} */ (container.querySelector(`[name="${name}"]`));

/** Returns the trimmed value of the control `name`, or undefined if it is empty. @param {Element} container @param {string} name */
export const getControlText = (container, name) => getControl(container, name).value.trim() || undefined;

/** Rounds away the error of a conversion between units. @param {number} value */
export const roundValue = (value) => Number(value.toPrecision(10));
