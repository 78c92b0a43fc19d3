/** A dropdown menu built on the Popover API. */

import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";

/** @import { Attributes, Child } from "../../shared/dom.js" */

const MARGIN = 8; // pixels

/** Positions an opened menu below or above its button, clamped to the window. @param {ToggleEvent} event */
function positionMenu({ target: list, newState }) {
  if (newState !== "open" || !(list instanceof HTMLElement) || !list.previousElementSibling) return;
  const { top, bottom, right } = list.previousElementSibling.getBoundingClientRect();
  const fitsBelow = bottom + 4 + list.offsetHeight < innerHeight;
  const left = Math.max(MARGIN, Math.min(right, innerWidth - MARGIN) - list.offsetWidth);
  list.style.translate = `${left}px ${fitsBelow ? bottom + 4 : Math.max(MARGIN, top - 4 - list.offsetHeight)}px`;
}

/** @param {MouseEvent} event */
function closeOnSelect({ target, currentTarget: list }) {
  if (target instanceof Element && target.closest("button, a") && list instanceof HTMLElement) list.hidePopover();
}

/** Renders the menu button and its popover. @param {string} id @param {Child} text @param {Child} items @param {Attributes} [attributes] */
export function renderMenu(id, text, items, attributes) {
  const list = h("div", { id, class: "menu", popover: "auto", ontoggle: positionMenu, onclick: closeOnSelect }, items);
  // Preserves the position of an open menu across renders.
  list.style.cssText = document.getElementById(id)?.style.cssText ?? "";
  return h("span", { "data-key": id }, h("button", { type: "button", popovertarget: id, ...attributes }, text), list);
}

/** Renders a menu button that calls `onclick`. @param {Child} text @param {() => unknown} onclick */
export const renderMenuItem = (text, onclick) => renderButton(text, onclick, { class: "quiet" });

/** Renders a menu link that opens in a new tab. @param {string} text @param {string} href */
export const renderMenuLink = (text, href) => h("a", { class: "button", href, target: "_blank" }, text);
