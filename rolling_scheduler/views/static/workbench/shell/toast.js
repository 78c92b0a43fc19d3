/** Transient status messages. */

import { getElement, h, replaceContent } from "../../shared/dom.js";
import { renderIconButton } from "../components.js";
import { t } from "../text.js";

const DURATION_MS = 9000;
let timer = 0;

/** Shows `text` with an optional `action` for DURATION_MS. With `isPersistent`, as for an error, it stays until it is dismissed. @param {string} text @param {import("../../shared/dom.js").Child} [action] @param {{ isError?: boolean, isPersistent?: boolean }} [options] */
export function showToast(text, action = null, { isError = false, isPersistent = isError } = {}) {
  const container = getElement("toast");
  const closeButton = renderIconButton("close", t("dismiss"), () => replaceContent(container));
  const scheduleHide = () => {
    timer = setTimeout(
      () => (container.matches(":hover, :focus-within") ? scheduleHide() : replaceContent(container)),
      DURATION_MS,
    );
  };
  replaceContent(container, h("div", { class: isError && "bad" }, h("span", null, text), action, closeButton));
  clearTimeout(timer);
  if (!isPersistent) scheduleHide();
}
