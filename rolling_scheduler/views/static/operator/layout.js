/** Renders the terminal's header, warnings and last-tap footer. */

import { appendQuery, hasToken } from "../shared/api.js";
import { h } from "../shared/dom.js";
import { renderButton } from "../shared/fields.js";
import { renderPreferenceFields } from "../shared/preference-fields.js";
import { signOut } from "../shared/session.js";
import { t as sharedText } from "../shared/text.js";
import { openDialog } from "./dialogs.js";
import { deleteTap, getTaps, getUnsentStatuses } from "./outbox.js";
import { getLastTap, undoTap } from "./reports.js";
import { resource, resourceName } from "./resource.js";
import { clock, formatShortTime, getNow, toShopMinute } from "./shop-time.js";
import { t } from "./text.js";
import { canReport, hasWork } from "./work.js";
import { getCachedWork } from "./work-cache.js";

/** @import { Tap } from "./types.js" */

function openSettings() {
  const links = [
    resourceName && h("a", { class: "button", href: appendQuery("/print", resource) }, t("printList")),
    hasToken() && renderButton(sharedText("signOut"), signOut),
  ];
  openDialog(t("settings"), [renderPreferenceFields(), h("div", { class: "row" }, links)], []);
}

export function renderHeader() {
  return [
    h("h1", { class: "grow" }, resourceName ?? t("terminal")),
    hasWork() && h("span", { class: "time" }, clock.formatTime(getNow())),
    resourceName && h("a", { class: "button", href: "/operator" }, t("switchResource")),
    renderButton(t("settings"), openSettings),
  ];
}

/** @param {Tap} tap @param {() => void} rerender */
function renderRejectedTap(tap, rerender) {
  const dismiss = () => {
    deleteTap(tap);
    rerender();
  };
  const text = h(
    "div",
    { class: "grow" },
    h("strong", null, t("refused", { time: formatShortTime(toShopMinute(tap.at)), what: tap.said })),
    h("details", null, h("summary", null, t("refusedWhy")), h("p", { lang: "en" }, tap.reason)),
  );
  return h("div", { class: "notice bad row", "data-key": tap.id }, text, renderButton(t("dismiss"), dismiss));
}

/** @param {string[]} warnings @param {boolean} isOffline @param {() => void} rerender */
export function renderWarnings(warnings, isOffline, rerender) {
  const taps = getTaps();
  const statuses = getUnsentStatuses();
  const savedCount = statuses.filter((status) => status === "saved").length;
  const outboxText = statuses.includes("failed")
    ? t("waitingUnsaved", { count: statuses.length })
    : savedCount > 0 && t("waiting", { count: savedCount });
  const fetchedAt = getCachedWork(resource)?.fetchedAt;
  const texts = [
    ...warnings,
    isOffline && fetchedAt !== undefined && t("listAsOf", { time: formatShortTime(fetchedAt) }),
    (warnings.length > 0 && outboxText) || (isOffline && hasWork() && t("offlineHint")),
  ].filter(Boolean);
  return [
    texts.length > 0 && h("p", { class: "notice warn" }, texts.join(" ")),
    hasWork() && !canReport() && h("p", { class: "notice warn", "data-key": "rights" }, t("readOnly")),
    taps.filter(({ state }) => state === "refused").map((tap) => renderRejectedTap(tap, rerender)),
  ];
}

export function renderLastTap() {
  const tap = getLastTap();
  if (!tap) return null;
  const isSent = tap.state === "sent";
  return [
    h("span", { class: ["badge", isSent ? "good" : "warn"] }, t(isSent ? "sent" : "notSentYet")),
    h("span", { class: "grow" }, `${formatShortTime(toShopMinute(tap.at))} · ${tap.said}`),
    !tap.undoes && renderButton(t("undo"), () => undoTap(tap)),
  ];
}
