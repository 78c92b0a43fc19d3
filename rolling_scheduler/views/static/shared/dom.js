/** Creates and patches DOM elements. Strings become text nodes and are never parsed as HTML. */

import { wrapHandler } from "./events.js";

/** @typedef {Node | string | number | boolean | null | undefined} Leaf */
/** @typedef {Leaf | readonly unknown[]} Child Arrays are flattened. Booleans, null and undefined are skipped. */
/**
 * @typedef {{ [name: `on${string}`]: ((event: any) => unknown) | false | null | undefined, [name: string]: unknown }} Attributes
 * `on…` keys are event handlers, `style` is an object, and `class` may be an array. False and null are skipped.
 */

/** @type {WeakMap<Element, string[]>} */
const handlerNames = new WeakMap();

/** @param {readonly unknown[]} children */
function toNodes(children) {
  const leaves = /** @type {Leaf[]} */ (children.flat(20));
  return leaves
    .filter((leaf) => leaf != null && typeof leaf !== "boolean" && leaf !== "")
    .map((leaf) => (leaf instanceof Node ? leaf : document.createTextNode(String(leaf))));
}

/** @template {HTMLElement | SVGElement} T @param {T} element @param {Attributes | null} attributes @param {Child[]} children */
function initializeElement(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value === false || value == null) continue;
    if (name.startsWith("on")) {
      Reflect.set(element, name, wrapHandler(/** @type {(event: Event) => unknown} */ (value)));
      handlerNames.set(element, [...(handlerNames.get(element) ?? []), name]);
    } else if (name === "style") {
      // The Content Security Policy blocks the style attribute, but not CSSOM properties.
      for (const [property, propertyValue] of Object.entries(value)) element.style.setProperty(property, propertyValue);
    } else if (Array.isArray(value)) element.setAttribute(name, value.filter(Boolean).join(" "));
    else element.setAttribute(name, value === true ? "" : String(value));
  }
  element.append(...toNodes(children));
  return element;
}

/**
 * Returns a new HTML element.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Attributes | null} [attributes] @param {Child[]} children
 */
export function h(tag, attributes = null, ...children) {
  return initializeElement(document.createElement(tag), attributes, children);
}

/**
 * Returns a new SVG element.
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag @param {Attributes | null} [attributes] @param {Child[]} children
 */
export function svg(tag, attributes = null, ...children) {
  return initializeElement(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Returns the element with this `id`, or throws. @param {string} id */
export function getElement(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`The page has no element #${id}.`);
  return element;
}

/** Replaces the children of `element`. @param {Element} element @param {Child[]} children */
export function replaceContent(element, ...children) {
  element.replaceChildren(...toNodes(children));
}

/**
 * Patches the children of `element` to match `children`, preserving focus, scroll position and input values.
 * Nodes are matched among siblings by tag and `data-key`, then by position. Existing nodes are reused, so a
 * handler must get its element from the event, not from a closure.
 * @param {Element} element @param {Child[]} children
 */
export function patchChildren(element, ...children) {
  const target = toNodes(children);
  /** @type {Map<string, Node[]>} */
  const reusableNodes = new Map();
  for (const node of [...element.childNodes].reverse()) {
    const group = reusableNodes.get(getNodeKey(node)) ?? [];
    group.push(node);
    reusableNodes.set(getNodeKey(node), group);
  }
  const nodes = target.map((node) => patchNode(reusableNodes.get(getNodeKey(node))?.pop(), node));
  for (const node of [...reusableNodes.values()].flat()) element.removeChild(node);
  let next = element.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else element.insertBefore(node, next);
  }
}

/** @param {Node} node */
function getNodeKey(node) {
  return node instanceof Element ? `${node.nodeName} ${node.getAttribute("data-key") ?? ""}` : node.nodeName;
}

/** Patches `current` to match `target` and returns it. Without `current`, it returns `target`. @param {Node | undefined} current @param {Node} target */
function patchNode(current, target) {
  if (!current || current === target) return target;
  if (!(current instanceof HTMLElement || current instanceof SVGElement) || !(target instanceof Element)) {
    if (current.nodeValue !== target.nodeValue) current.nodeValue = target.nodeValue;
    return current;
  }
  for (const name of current.getAttributeNames()) {
    const isUserState = name === "open" && current instanceof HTMLDetailsElement;
    if (!target.hasAttribute(name) && !isUserState) current.removeAttribute(name);
  }
  for (const { name, value } of target.attributes) {
    if (current.getAttribute(name) === value) continue;
    if (name === "style") current.style.cssText = value;
    else current.setAttribute(name, value);
  }
  const handlers = handlerNames.get(target) ?? [];
  for (const name of [...(handlerNames.get(current) ?? []), ...handlers])
    Reflect.set(current, name, Reflect.get(target, name));
  handlerNames.set(current, handlers);
  patchChildren(current, [...target.childNodes]);
  return current;
}
