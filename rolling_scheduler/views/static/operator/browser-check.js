/** Shows a notice in a browser that is too old for the terminal. It is a classic script, so that such browsers run it. */

try {
  // These are the newest features that the terminal uses. Each throws where it is missing.
  new Intl.DateTimeFormat("en", { timeZoneName: "longOffset" }).format(0);
  HTMLDialogElement.prototype.showModal.toString();
  [0].at(0);
} catch (_error) {
  const notice = /** @type {HTMLElement} */ (document.getElementById("unsupported"));
  notice.hidden = false;
}
