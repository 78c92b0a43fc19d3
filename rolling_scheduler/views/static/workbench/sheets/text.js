/** The text of the import dialog. */

import { createTranslator } from "../../shared/catalogue.js";
import de from "./text/de.js";
import en from "./text/en.js";

export const sheetText = createTranslator(en, de);

/** Returns the text of a `key` that a response has named, or undefined if there is none. @param {string} key */
export const findSheetText = (key) => (key in en ? sheetText(/** @type {keyof typeof en} */ (key)) : undefined);
