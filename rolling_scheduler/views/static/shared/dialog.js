/** Opens a form in a modal dialog. */

import { getErrorMessage } from "./api.js";
import { h, replaceContent } from "./dom.js";
import { renderButton } from "./fields.js";
import { t } from "./text.js";

/** @import { Child } from "./dom.js" */

/**
 * @typedef {object} Action A submit button. The first action is the primary one, which Enter triggers.
 * @property {string} text
 * @property {(formData: FormData) => unknown} run If it returns a Node, that is displayed and the dialog stays open.
 * @property {boolean} [danger] Styles the button as destructive.
 * @property {boolean} [skipsValidation] Sets `formnovalidate` on the button.
 */

/**
 * Opens a modal form, which closes when an action succeeds. A request error is displayed, and the input is preserved.
 * @param {string} title @param {Child} content @param {Action[]} actions
 */
export function openForm(title, content, actions, { closable = true, wide = false } = {}) {
  const result = h("div", { class: "result", role: "status" });
  const buttons = actions.map(({ text, danger, skipsValidation }, index) =>
    h("button", { class: [index === 0 && "primary", danger && "danger"], formnovalidate: skipsValidation }, text),
  );
  const closeButton = closable && renderButton(t(actions.length ? "cancel" : "close"), () => dialog.close());
  const body = h("div", { class: "dialog-body" }, content, result);
  const form = h("form", null, h("h2", null, title), body, h("div", { class: "dialog-actions" }, buttons, closeButton));
  /** @type {HTMLDialogElement} */
  const dialog = h("dialog", { "aria-label": title, class: wide && "wide" }, form);
  dialog.onclose = () => dialog.remove();
  dialog.addEventListener("cancel", (event) => closable || event.preventDefault());
  form.oninput = ({ target }) => {
    // A result is stale once the input changes, unless the field is marked as irrelevant to it.
    if (!(target instanceof Element && target.hasAttribute("data-keeps-result"))) replaceContent(result);
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (form.hasAttribute("aria-busy")) return;
    form.setAttribute("aria-busy", "true");
    const action = actions[buttons.indexOf(/** @type {HTMLButtonElement} */ (event.submitter))] ?? actions[0];
    try {
      const output = await action.run(new FormData(form));
      if (output instanceof Node) replaceContent(result, output);
      else dialog.close();
    } catch (error) {
      replaceContent(result, h("p", { class: "notice bad", role: "alert" }, getErrorMessage(error)));
    } finally {
      form.removeAttribute("aria-busy");
      result.scrollIntoView({ block: "nearest" });
    }
  };
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}
