/** The text of recommendations, the purchasing list and the weekly review. */

import { createTranslator } from "../../shared/catalogue.js";
import de from "./text/de.js";
import en from "./text/en.js";

export const t = createTranslator(en, de);
