/** The text of the bookings page. */

import { createTranslator } from "../shared/catalogue.js";
import de from "./text/de.js";
import en from "./text/en.js";

export const t = createTranslator(en, de);
