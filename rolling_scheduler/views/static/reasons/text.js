/** The text that says why an order is late. */

import { createTranslator } from "../shared/catalogue.js";
import de from "./text/de.js";
import en from "./text/en.js";

export const t = createTranslator(en, de);
