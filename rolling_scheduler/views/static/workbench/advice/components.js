/** The components that the sections of the advice view share. */

import { appendQuery, downloadFile } from "../../shared/api.js";
import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { language } from "../../shared/preferences.js";
import { renderJobLink, renderTable } from "../components.js";
import { catchToToast } from "../editing.js";
import { t } from "./text.js";

/** @import { Query } from "../../shared/api.js" */

const MAX_LINK_COUNT = 6;

/** Renders a button that saves `/api/v1/{name}.xlsx` in the page's language. @param {string} name @param {Query} [query] */
export function renderDownloadButton(name, query = {}) {
  const path = appendQuery(`/api/v1/${name}.xlsx`, { ...query, language });
  return renderButton(t("download"), () => catchToToast(downloadFile(path, `${name}.xlsx`)));
}

/** Renders links to the first jobs of `ids`, and the count of the others. @param {string[]} ids */
export function renderJobLinks(ids) {
  const omittedCount = ids.length - MAX_LINK_COUNT;
  return (
    ids.length > 0 &&
    h(
      "div",
      { class: "job-links" },
      ids.slice(0, MAX_LINK_COUNT).map(renderJobLink),
      omittedCount > 0 && h("span", { class: "muted" }, t("andMore", { count: omittedCount })),
    )
  );
}

/** Renders a table whose rows become cards on a phone. @param {Parameters<typeof renderTable>} table */
export const renderRecords = (...table) => h("div", { class: "records" }, renderTable(...table));
