/** The page header: navigation, the shop's time and global actions. */

import { downloadFile, hasToken, sendRequest } from "../../shared/api.js";
import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { renderPreferenceFields } from "../../shared/preference-fields.js";
import { signOut } from "../../shared/session.js";
import { renderIcon, renderNote } from "../components.js";
import { renderDraftsMenu } from "../drafts/banner.js";
import { canEdit, catchToToast, notifyChanged } from "../editing.js";
import { openNewJob } from "../jobs/new-job.js";
import { queryLive } from "../queries.js";
import { openImport } from "../sheets/import.js";
import { state } from "../state.js";
import { t } from "../text.js";
import { formatDateTime, getClock } from "../time-format.js";
import { renderMenu, renderMenuItem, renderMenuLink } from "./menu.js";

const TABS = /** @type {const} */ (["plan", "orders", "advice", "load", "shop", "history"]);

function renderMainMenu() {
  const user = queryLive("shop")?.you;
  const replan = () =>
    catchToToast(sendRequest("POST", "/api/v1/replan").then(() => notifyChanged(t("replanning"), null)));
  const items = [
    user?.name && renderNote(t("signedInAs", { name: user.name })),
    canEdit() && renderMenuItem(t("replanNow"), replan),
    renderMenuItem(t("downloadPlan"), () => catchToToast(downloadFile("/api/v1/plan.xlsx", "plan.xlsx"))),
    renderMenuLink(t("printLists"), "/print"),
    renderMenuLink(t("bookings"), "/bookings"),
    renderMenuLink(t("terminal"), "/operator"),
    h("div", { class: "stack" }, renderPreferenceFields()),
    hasToken() && renderMenuItem(t("signOut"), signOut),
  ];
  return renderMenu("main-menu", renderIcon("more"), items, {
    class: "quiet icon-button",
    "aria-label": t("menu"),
    title: t("menu"),
  });
}

/** Renders the header's content. @param {string} current The name of the active view. */
export function renderHeader(current) {
  const tabs = TABS.map((name) =>
    h("a", { href: `#${name}`, "aria-current": name === current && "page" }, renderIcon(name), t(`view_${name}`)),
  );
  /** @param {Parameters<typeof renderIcon>[0]} name @param {string} text @param {() => unknown} onclick */
  const renderAction = (name, text, onclick) =>
    renderButton([renderIcon(name), h("span", { class: "wide-only" }, text)], onclick, {
      title: text,
      "data-key": name,
    });
  const hasMachines = Boolean(queryLive("shop")?.machines.length);
  const time = queryLive("clock") && [
    h("span", null, formatDateTime(state.now)),
    h("small", null, getClock().timezone),
  ];
  return [
    h("img", { src: "/static/shared/icon.svg", alt: "rolling-scheduler", width: 28, height: 28 }),
    h("nav", { "aria-label": t("views") }, tabs),
    h("div", { class: "shop-time muted grow" }, time),
    hasMachines && renderAction("quote", t("quote"), openNewJob),
    canEdit() && state.draft === null && renderAction("upload", t("importSheet"), openImport),
    hasMachines && renderDraftsMenu(),
    renderMainMenu(),
  ];
}
