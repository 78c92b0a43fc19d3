/** Shared UI components of the workbench. */

import { h, svg } from "../shared/dom.js";
import { renderButton } from "../shared/fields.js";
import { focusAfterRender, state, updateState } from "./state.js";
import { t } from "./text.js";

/** @import { Child } from "../shared/dom.js" */

const ICONS = {
  plan: "M4 6h8M9 12h11M6 18h9",
  orders: "M8 6h12M8 12h12M8 18h12M4 6h.01M4 12h.01M4 18h.01",
  advice: "M9.5 20h5M9 16.5c0-2.5-3-3.5-3-7a6 6 0 0 1 12 0c0 3.5-3 4.5-3 7z",
  load: "M5 20v-8M12 20V4M19 20V9",
  shop: "M3 20V10l6 3v-3l6 3V4h6v16z",
  history: "M4 12a8 8 0 1 0 2.5-5.8L4 8.5M4 4v4.5h4.5M12 8v4.5l3 1.5",
  draft: "M4 20l1-4.5L16.5 4 20 7.5 8.5 19zM14 6.5l3.5 3.5",
  quote: "M4 6h16v14H4zM8 3v5M16 3v5M9 14l2 2 4-4",
  upload: "M12 15V4M7.5 8.5L12 4l4.5 4.5M4 15v5h16v-5",
  more: "M4 7h16M4 12h16M4 17h16",
  close: "M6 6l12 12M18 6L6 18",
  plus: "M12 5v14M5 12h14",
};

/** Renders an icon that is hidden from screen readers. @param {keyof typeof ICONS} name */
export const renderIcon = (name) =>
  svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: ICONS[name] }));

/** Renders a button that shows only an icon. @param {keyof typeof ICONS} name @param {string} label @param {() => unknown} onclick */
export const renderIconButton = (name, label, onclick, disabled = false) =>
  renderButton(renderIcon(name), onclick, { class: "quiet icon-button", "aria-label": label, title: label, disabled });

/** Renders a button with a plus icon. @param {string} text @param {() => unknown} onclick */
export const renderAddButton = (text, onclick) => renderButton([renderIcon("plus"), text], onclick);

/** Renders `text` as a badge in the color `tone`. @param {Child} text @param {"good" | "warn" | "bad" | "accent" | false} [tone] */
export const renderBadge = (text, tone) => h("span", { class: ["badge", tone] }, text);

/** Renders a paragraph of muted text. @param {Child[]} text */
export const renderNote = (...text) => h("p", { class: "muted" }, text);

export const renderLoading = () => h("p", { class: "muted loading" }, t("loading"));

/** Renders the placeholder for an empty list. @param {string} title @param {string} text @param {Child} [actions] */
export function renderEmptyState(title, text, actions) {
  return h("div", { class: "empty" }, h("strong", null, title), renderNote(text), h("div", { class: "row" }, actions));
}

/** Renders a card with a title, and optional help text and actions. @param {{ title: string, help?: string, actions?: Child }} head @param {Child[]} content */
export function renderCard({ title, help, actions }, ...content) {
  const header = h("div", { class: "card-title" }, h("h2", null, title), help && renderNote(help));
  return h("div", { class: "card stack", "data-key": title }, h("div", { class: "row" }, header, actions), content);
}

/**
 * Renders a horizontally scrollable table. The first cell of each row is its row header.
 * @param {string} label @param {string[]} headers An empty string marks the actions column. @param {{ key: string, cells: Child[] }[]} rows
 * @param {number[]} [numericColumns] The indices of the right-aligned columns.
 */
export function renderTable(label, headers, rows, numericColumns = []) {
  /** @param {number} column */
  const getColumnClass = (column) => (numericColumns.includes(column) ? "number" : !headers[column] && "actions");
  const head = headers.map((text, column) =>
    h(
      "th",
      { scope: "col", class: getColumnClass(column) },
      text || h("span", { class: "visually-hidden" }, t("actions")),
    ),
  );
  const body = rows.map(({ key, cells: [first, ...remaining] }) =>
    h(
      "tr",
      { "data-key": key },
      h("th", { scope: "row" }, first),
      remaining.map((cell, index) =>
        h("td", { class: getColumnClass(index + 1), "data-label": headers[index + 1] }, cell),
      ),
    ),
  );
  const tableElement = h("table", null, h("thead", null, h("tr", null, head)), h("tbody", null, body));
  return renderScroller(label, tableElement);
}

/** Renders a keyboard-focusable scroll container. @param {string} label @param {Child} content */
export const renderScroller = (label, content) =>
  h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": label }, content);

/** Returns a short text with a button that removes it, if `remove` is given. @param {string} text @param {false | (() => unknown)} remove */
export function renderChip(text, remove) {
  return h(
    "span",
    { class: "chip", "data-key": text },
    text,
    remove && renderIconButton("close", t("removeThing", { text }), remove),
  );
}

/** @type {Element | null} */
let opener = null;

/** Opens the panel of the job `id`, and focuses its title. @param {string} id @param {number | null} [step] */
export function openJob(id, step = null) {
  opener = document.activeElement;
  updateState({ job: { id, step } });
  focusAfterRender("#order-title");
}

/** Closes the job panel, and restores the focus. */
export function closeJob() {
  const id = state.job?.id ?? "";
  updateState({ job: null });
  if (opener instanceof HTMLElement && opener.isConnected && !opener.closest("#side")) opener.focus();
  else focusAfterRender(`#side [data-order="${CSS.escape(id)}"]`);
}

/** Renders a button that opens the panel of the job `id`. @param {string} id */
export const renderJobLink = (id) =>
  renderButton(id, () => openJob(id), { class: "link order-link", "data-order": id });
