/** Formats a step's quantity ledger, and lists a job's lots and remakes. */

import { h } from "../../shared/dom.js";
import { renderJobLink } from "../components.js";
import { t } from "./text.js";

/** @import { JobDetails, Operation } from "../responses.js" */

/** Returns the texts for the pieces of `operation` that are neither good nor scrap, once it has counts. @param {Operation} operation */
export function formatOpenPieces({ pieces }) {
  if (!pieces || (pieces.remaining === pieces.received && !pieces.rework)) return [];
  const keys = /** @type {const} */ (["remaining", "rework", "missing", "extra"]);
  return keys.filter((key) => pieces[key] > 0).map((key) => t(key, { count: pieces[key] }));
}

/** Returns the terms and values that link a job to its origin, lots and remakes. @param {JobDetails | undefined} details */
export function listJobLinks(details) {
  const links = /** @type {const} */ ([
    ["splitFrom", details?.split_from ? [details.split_from] : []],
    ["lots", details?.lots ?? []],
    ["remakeOf", details?.remake_of ? [details.remake_of] : []],
    ["remakes", details?.remakes ?? []],
  ]);
  return links.map(([key, ids]) => [t(key), ids.length > 0 && h("span", { class: "row" }, ids.map(renderJobLink))]);
}
