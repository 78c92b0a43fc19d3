/** Localizes the causes of rejected edits. */

import { RequestError, removeRouteHints } from "../shared/api.js";
import { language } from "../shared/preferences.js";
import { findText, t } from "./text.js";

/** @import { Cause } from "./responses.js" */

// For these codes, the server's `detail` names the value and the fix, so it is shown too.
const DETAILED_CODES = ["invalid", "impossible", "refused", "in_use", "unknown"];

/** Formats a rejection cause in the user's language. @param {Cause} cause */
export function formatCause({ code, detail: serverDetail, id }) {
  const detail = removeRouteHints(serverDetail);
  const translation = findText(`cause_${code}`, { id: id ?? t("theShop") });
  if (!translation || !DETAILED_CODES.includes(code)) return translation ?? detail;
  return language === "en" ? detail : `${translation} (${detail})`;
}

/** Returns the cause codes of a RequestError, or an empty list for any other `error`. @param {unknown} error @returns {string[]} */
export function getCauseCodes(error) {
  /** @type {Cause[]} */
  const causes = (error instanceof RequestError && error.problem.causes) || [];
  return causes.map(({ code }) => code);
}

/** Awaits `request`, and replaces the message of a rejection with its localized causes. @param {Promise<any>} request */
export async function localizeRejection(request) {
  try {
    return await request;
  } catch (error) {
    if (error instanceof RequestError && error.problem.causes?.length) {
      error.message = [...new Set(error.problem.causes.map(formatCause))].slice(0, 8).join("\n");
    }
    throw error;
  }
}
