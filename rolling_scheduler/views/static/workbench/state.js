/** The workbench's UI state. Views are functions of this state and of the response cache. */

export const state = {
  /** The segments of the URL fragment, such as ["shop", "people"]. */
  route: [""],
  /** The shop's time, in minutes from its start. */
  now: 0,
  /** @type {number | null} The id of the open draft, which receives edits and which the views display. */
  draft: null,
  /** @type {{ id: string, step: number | null } | null} */
  job: null,
  /** @type {{ pick: number, version: number } | null} The alternative plan that the chart previews. */
  preview: null,
  /** @type {string[]} */
  warnings: [],
};

let render = () => {};
let isRenderScheduled = false;

/** Sets the function that renders the page. @param {() => void} renderPage */
export function setRenderer(renderPage) {
  render = renderPage;
}

/** Merges `changes` into the state, and schedules one render per microtask. @param {Partial<typeof state>} [changes] */
export function updateState(changes) {
  Object.assign(state, changes);
  if (isRenderScheduled) return;
  isRenderScheduled = true;
  queueMicrotask(() => {
    isRenderScheduled = false;
    render();
  });
}

/** Focuses the element that matches `selector` after the next render. @param {string} selector */
export function focusAfterRender(selector) {
  updateState();
  queueMicrotask(() => {
    const element = document.querySelector(selector);
    if (element instanceof HTMLElement) element.focus();
  });
}
