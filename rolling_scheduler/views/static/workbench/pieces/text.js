/** The text of piece counts, splits and remakes. */

import { createTranslator } from "../../shared/catalogue.js";
import de from "./text/de.js";
import en from "./text/en.js";

export const t = createTranslator(en, de);
