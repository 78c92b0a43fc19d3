/** Renders the questions that must be answered before a file can be imported. */

import { h } from "../../shared/dom.js";
import { renderButton } from "../../shared/fields.js";
import { sheetText } from "./text.js";

/** @import { SheetPreview } from "./responses.js" */

/** @param {string} text */
const capitalize = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Renders each of `questions` with a button for each answer. @param {SheetPreview["questions"]} questions @param {(key: string, fieldName: string) => unknown} onAnswer */
export function renderQuestions(questions, onAnswer) {
  const groups = questions.map(({ text, answers }) => {
    const buttons = answers.map(({ condition, key, field }) =>
      renderButton(capitalize(condition), () => onAnswer(key, field)),
    );
    return h(
      "div",
      { class: "stack", role: "group", "aria-label": text, "data-key": text },
      h("p", { class: "notice warn" }, capitalize(text)),
      h("div", { class: "row" }, buttons),
    );
  });
  return [h("h3", null, sheetText("questionsTitle")), groups];
}
