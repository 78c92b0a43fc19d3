/** Translation lookup. Each directory has its own English and German catalogue. */

import { language, locale } from "./preferences.js";

/** @typedef {string | { one: string, other: string }} Entry A string, or plural forms selected by the value `count`. */

const pluralRules = new Intl.PluralRules(locale);
const numberFormat = new Intl.NumberFormat(locale, { maximumFractionDigits: 2 });

/**
 * Returns a translation function that looks up `key` and interpolates each `{name}` from `values`.
 * @template {Record<string, Entry>} Entries
 * @param {Entries} en @param {NoInfer<Entries>} de
 * @returns {(key: keyof Entries, values?: Record<string, string | number>) => string}
 */
export function createTranslator(en, de) {
  const entries = { en, de }[language];
  return (key, values = {}) => {
    /** @type {Entry} */
    const entry = entries[key];
    const pluralForm = pluralRules.select(Number(values.count)) === "one" ? "one" : "other";
    return (typeof entry === "string" ? entry : entry[pluralForm]).replace(/\{(\w+)\}/g, (_, name) => {
      const value = values[name];
      return typeof value === "number" ? numberFormat.format(value) : value;
    });
  };
}
