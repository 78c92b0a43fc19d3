/** Sign-in and status polling. */

import { getJson, NetworkError, RequestError, removeRouteHints, setToken } from "./api.js";
import { openForm } from "./dialog.js";
import { getText, renderField } from "./fields.js";
import { formatDuration } from "./format.js";
import { t } from "./text.js";

const ROLES = /** @type {const} */ (["anyone", "read", "floor", "planner"]);
/** @typedef {(typeof ROLES)[number]} Role */

/**
 * @typedef {object} Status The keys of GET /api/v1/status that pages use.
 * @property {number} now
 * @property {number} plan_version
 * @property {number} events
 * @property {boolean} plan_stale
 * @property {Record<string, string>} problems
 * @property {number} last_cycle_seconds
 * @property {number} open_jobs
 * @property {number} late_jobs
 * @property {number} machines_down
 * @property {Role} role
 */

/** @type {Role} */
let role = "anyone";

/** Returns whether the token's role is at least `requiredRole`. @param {Role} requiredRole */
export const hasRole = (requiredRole) => ROLES.indexOf(role) >= ROLES.indexOf(requiredRole);

function signIn() {
  const attributes = { type: "password", required: true, pattern: "\\s*[!-~]+\\s*" };
  /** @param {FormData} formData */
  const run = async (formData) => {
    setToken(getText(formData, "token"));
    if ((await getJson("/pages/role")).role === "anyone") throw new RequestError(t("wrongToken"));
  };
  const content = renderField(t("token"), "token", attributes, t("signInHelp"));
  const dialog = openForm(t("signInTitle"), content, [{ text: t("signIn"), run }], { closable: false });
  return new Promise((resolve) => dialog.addEventListener("close", resolve));
}

export function signOut() {
  setToken(null);
  location.reload();
}

/**
 * Polls the status every `intervalMs`, prompting for a token if required. Returns a function that polls immediately.
 * @param {(status: Status) => unknown} onStatus Awaited before the next poll.
 * @param {(warnings: string[], isOffline: boolean) => void} onWarnings Called after every poll, with an empty list if there are no warnings.
 */
export function pollStatus(onStatus, onWarnings, intervalMs = 1000) {
  let lastResponseTime = 0;
  let isPollRequested = false;
  let wake = () => {};

  /** @returns {Promise<string[]>} */
  async function poll() {
    const caller = await getJson("/pages/role", 5);
    role = caller.role;
    if (role === "anyone") return signIn().then(poll);
    if (!caller.ready) return [t("starting")];
    /** @type {Status} */
    const status = await getJson("/api/v1/status", 5);
    await onStatus(status);
    lastResponseTime = Date.now();
    return [...(status.plan_stale ? [t("stalePlan")] : []), ...Object.values(status.problems).map(removeRouteHints)];
  }

  /** @param {unknown} error */
  function handleError(error) {
    const age = formatDuration((Date.now() - lastResponseTime) / 60000);
    if (error instanceof RequestError) onWarnings([error.message], false);
    else if (error instanceof NetworkError)
      onWarnings([t(lastResponseTime ? "noConnectionSince" : "noConnection", { age })], true);
    else reportError(error);
  }

  (async () => {
    for (;;) {
      isPollRequested = false;
      await poll().then((warnings) => onWarnings(warnings, false), handleError);
      if (isPollRequested) continue;
      await new Promise((resolve) => {
        wake = () => resolve(null);
        setTimeout(resolve, intervalMs);
      });
    }
  })();
  return () => {
    isPollRequested = true;
    wake();
  };
}
