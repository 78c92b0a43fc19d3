/** Wraps event handlers, and keeps one user action from triggering a button twice. */

/** @type {WeakMap<Element, string>} The buttons and forms whose handler is still running, with their labels. */
const pendingElements = new WeakMap();

/** Patching may reuse a button for another action, so a pending button is identified by its label too. @param {Element} element */
const getLabel = (element) => element.getAttribute("aria-label") ?? element.textContent ?? "";

/**
 * Returns `handler` in a form that is safe to assign to an `on…` property, where returning false would cancel the event.
 * If it returns a promise for a click or submit, further such events on its element are ignored until that settles.
 * @param {(event: Event) => unknown} handler @returns {(event: Event) => void}
 */
export function wrapHandler(handler) {
  return (event) => {
    const element = /** @type {Element} */ (event.currentTarget);
    const isActivation = event.type === "click" || event.type === "submit";
    if (isActivation && pendingElements.get(element) === getLabel(element)) return event.preventDefault();
    const result = handler(event);
    if (!isActivation || !(result instanceof Promise)) return;
    pendingElements.set(element, getLabel(element));
    result.finally(() => pendingElements.delete(element));
  };
}

/** Cancels `event` if it targets a button that lacks the `data-repeatable` attribute. @param {Event} event */
function cancelRepeat(event) {
  if (!(event.target instanceof Element) || !event.target.closest("button:not([data-repeatable])")) return;
  event.preventDefault();
  event.stopPropagation();
}

// The second click of a double click, or a held Enter, would hit whichever button has replaced the first one.
addEventListener("click", (event) => event.detail > 1 && cancelRepeat(event), true);
addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && cancelRepeat(event), true);
