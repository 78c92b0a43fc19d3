/** The text of preferences and routing constraints. */

import { createTranslator } from "../../shared/catalogue.js";
import de from "./text/de.js";
import en from "./text/en.js";

export const t = createTranslator(en, de);
