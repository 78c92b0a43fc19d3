/** The text of comparisons, provisional plans and the effects of changes. */

import { createTranslator } from "../../shared/catalogue.js";
import de from "./text/de.js";
import en from "./text/en.js";

export const t = createTranslator(en, de);
