/** Opens the terminal's dialogs, one at a time. */

import { openForm } from "../shared/dialog.js";
import { suppressTaps } from "./double-tap.js";

/** @import { Action } from "../shared/dialog.js" */
/** @import { Child } from "../shared/dom.js" */
/** @import { Step } from "./types.js" */
/** @typedef {(steps: Step[], notFoundMessage: string) => unknown} ScanHandler */

/** @type {{ dialog: HTMLDialogElement, onScan?: ScanHandler } | undefined} */
let current;

/**
 * Opens a dialog, closing the current one. `onScan` receives scans while it is open; without it, a scan replaces the dialog.
 * @param {string} title @param {Child} content @param {Action[]} actions @param {ScanHandler} [onScan]
 */
export function openDialog(title, content, actions, onScan) {
  current?.dialog.close();
  const dialog = openForm(title, content, actions);
  current = { dialog, onScan };
  // Focusing the header keeps a stray Enter from activating a button.
  const header = /** @type {HTMLElement} */ (dialog.querySelector("h2"));
  header.tabIndex = -1;
  header.focus();
  suppressTaps();
  return dialog;
}

/** Returns the `onScan` of the open dialog, if any. */
export const getScanHandler = () => (current?.dialog.open ? current.onScan : undefined);
