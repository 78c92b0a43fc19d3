/** Debounces taps. The second tap of a double tap would otherwise hit the button that replaced the first one. */

const DEBOUNCE_MS = 600;
let timer = 0;
let isTapping = false;

/** Suppresses taps for DEBOUNCE_MS. It has no effect outside a click handler, for example after a scan. */
export function suppressTaps() {
  if (!isTapping) return;
  document.body.dataset.holding = "";
  clearTimeout(timer);
  timer = setTimeout(() => delete document.body.dataset.holding, DEBOUNCE_MS);
}

addEventListener(
  "click",
  (event) => {
    isTapping = true;
    setTimeout(() => {
      isTapping = false;
    });
    if (!("holding" in document.body.dataset)) return;
    event.preventDefault();
    event.stopPropagation();
  },
  true,
);
