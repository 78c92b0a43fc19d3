/** The language and theme preferences. Importing this module applies both to the document. */

/** @typedef {"en" | "de"} Language */
/** @type {Record<Language, string>} */
export const LANGUAGES = { en: "English", de: "Deutsch" };

/** Reads `key` from localStorage. Returns null if it is missing or storage is denied, as in a mailed report. @param {string} key */
export function readStorage(key) {
  try {
    return localStorage.getItem(key);
  } catch {
    return null;
  }
}

/** Writes `key` to localStorage if possible. A null `value` removes it. @param {string} key @param {string | null} value */
export function writeStorage(key, value) {
  try {
    if (value === null) localStorage.removeItem(key);
    else localStorage.setItem(key, value);
  } catch {
    // Storage is denied or full, so the value lasts only until the page is closed.
  }
}

const preferredLanguages = [readStorage("language") ?? "", ...navigator.languages].map((tag) => tag.slice(0, 2));

/** The language of the text. */
export const language = /** @type {Language} */ (preferredLanguages.find((code) => code in LANGUAGES) ?? "en");

/** The locale of dates and numbers. It is the browser's own variant of the language, such as en-US or de-CH. */
export const locale =
  navigator.languages.map((tag) => tag.split("@")[0]).find((tag) => tag.startsWith(language)) ??
  { en: "en-GB", de: "de-DE" }[language];

/** Stores the language `code`, and reloads the page. @param {string} code */
export function setLanguage(code) {
  writeStorage("language", code);
  location.reload();
}

const darkModeQuery = matchMedia("(prefers-color-scheme: dark)");
let selectedTheme = readStorage("theme") ?? "system";

/** Returns "light", "dark" or "system". */
export const getTheme = () => selectedTheme;

/** Stores and applies the theme "light", "dark" or "system". @param {string} name */
export function setTheme(name) {
  selectedTheme = name;
  writeStorage("theme", name);
  applyTheme();
}

/** Sets `data-theme`, and dispatches "themechange" so that canvases repaint. */
function applyTheme() {
  const isDark = selectedTheme === "system" ? darkModeQuery.matches : selectedTheme === "dark";
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
  document.dispatchEvent(new Event("themechange"));
}

darkModeQuery.addEventListener("change", applyTheme);
document.documentElement.lang = language;
applyTheme();
