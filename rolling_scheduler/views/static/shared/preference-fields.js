/** The language and theme selectors. */

import { renderSelectField } from "./fields.js";
import { getTheme, LANGUAGES, language, setLanguage, setTheme } from "./preferences.js";
import { t } from "./text.js";

/** Renders both selectors. Changes apply immediately. */
export function renderPreferenceFields() {
  const themes = Object.entries({ system: t("themeSystem"), light: t("themeLight"), dark: t("themeDark") });
  return [
    renderSelectField(t("language"), "language", Object.entries(LANGUAGES), language, {
      onchange: (event) => setLanguage(event.target.value),
    }),
    renderSelectField(t("theme"), "theme", themes, getTheme(), { onchange: (event) => setTheme(event.target.value) }),
  ];
}
