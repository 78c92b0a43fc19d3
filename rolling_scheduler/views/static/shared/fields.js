/** Form controls with labels. */

import { h } from "./dom.js";

/** @import { Attributes, Child } from "./dom.js" */
/** @typedef {readonly (string | readonly string[])[]} Options Each option is a value or a [value, text] pair. */

/** Renders a control under its label. @param {string} label @param {HTMLElement} control @param {string} [hint] */
export function renderLabelled(label, control, hint) {
  return h(
    "div",
    { class: "field" },
    h("label", null, h("span", null, label), control),
    hint && h("small", { class: "muted" }, hint),
  );
}

/** Renders a labelled input. @param {string} label @param {string} name @param {Attributes} [attributes] @param {string} [hint] */
export function renderField(label, name, attributes, hint) {
  return renderLabelled(label, h("input", { name, autocomplete: "off", ...attributes }), hint);
}

/** Renders a select element without a label. @param {Options} options @param {string | null | undefined} selected @param {Attributes} [attributes] */
export function renderSelect(options, selected, attributes) {
  const pairs = options.map((option) => (typeof option === "string" ? [option, option] : option));
  return h(
    "select",
    attributes,
    pairs.map(([value, text]) => h("option", { value, selected: value === selected }, text)),
  );
}

/**
 * Renders a labelled select element.
 * @param {string} label @param {string} name @param {Options} options @param {string | null} [selected] @param {Attributes} [attributes]
 */
export function renderSelectField(label, name, options, selected, attributes) {
  return renderLabelled(label, renderSelect(options, selected, { name, "aria-label": label, ...attributes }));
}

/** Renders a labelled checkbox. @param {Child} label @param {string} name @param {Attributes} [attributes] */
export function renderCheckbox(label, name, attributes) {
  return h("label", { class: "check" }, h("input", { type: "checkbox", name, ...attributes }), label);
}

/** Renders a button that does not submit its form. @param {Child} text @param {(event: MouseEvent) => unknown} onclick @param {Attributes} [attributes] */
export function renderButton(text, onclick, attributes) {
  return h("button", { type: "button", onclick, ...attributes }, text);
}

/** Returns the trimmed value of the field `name`. @param {FormData} formData @param {string} name */
export const getText = (formData, name) => String(formData.get(name) ?? "").trim();

/**
 * Renders a segmented control, with the button for `selected` pressed.
 * @template {string} Value
 * @param {string} label @param {Record<Value, string>} texts @param {Value | null} selected @param {(value: Value) => unknown} onChoose
 */
export function renderSegments(label, texts, selected, onChoose) {
  const pairs = /** @type {[Value, string][]} */ (Object.entries(texts));
  return h(
    "div",
    { class: "segments", role: "group", "aria-label": label },
    pairs.map(([value, text]) =>
      renderButton(text, () => onChoose(value), { "aria-pressed": String(value === selected) }),
    ),
  );
}
