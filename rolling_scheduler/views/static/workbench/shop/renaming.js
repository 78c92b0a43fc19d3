/** The form actions that rename or remove a mistyped machine, shift pattern or material. */

import { openForm } from "../../shared/dialog.js";
import { getText, renderCheckbox, renderField } from "../../shared/fields.js";
import { getSaveLabel, submitEdits } from "../editing.js";
import { t } from "../parts/text.js";
import { findEquivalentName, getUniqueName } from "./resources.js";

/** @typedef {"machine" | "calendar" | "material"} Kind */

/** @param {Kind} kind @param {string} id @param {{ id: string }[]} others */
function openRenameForm(kind, id, others) {
  const content = [
    renderField(t("newName"), "id", { required: true, value: id }),
    kind === "machine" && others.length > 0 && renderCheckbox(t("merge"), "merge"),
  ];
  /** @param {FormData} formData */
  const run = (formData) => {
    const names = others.map((other) => other.id);
    const mergeTarget = formData.has("merge") ? findEquivalentName(names, getText(formData, "id")) : undefined;
    const name = mergeTarget ?? getUniqueName(formData, others);
    const edit = { type: "rename", [kind]: id, to: name, merge: mergeTarget !== undefined };
    return name === id ? undefined : submitEdits(edit, t("renamed", { id, name }));
  };
  openForm(t("renameTitle", { id }), content, [{ text: getSaveLabel(t("rename")), run }]);
}

/** Returns the actions for the entry `id` of `items`. @param {Kind} kind @param {string} id @param {{ id: string }[]} items */
export function createRenameAndRemoveActions(kind, id, items) {
  const others = items.filter((item) => item.id !== id);
  const remove = () => submitEdits({ type: "remove", [kind]: id }, t("removed", { id }));
  return [
    { text: t("rename"), run: () => openRenameForm(kind, id, others), skipsValidation: true },
    { text: t("remove"), run: remove, danger: true, skipsValidation: true },
  ];
}
