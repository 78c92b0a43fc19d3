/** The section on operators: calendars, skills and absences. */

import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { getText, renderCheckbox, renderField } from "../../shared/fields.js";
import { renderAddButton, renderBadge, renderCard, renderEmptyState, renderTable } from "../components.js";
import { canEdit, getSaveLabel, submitEdits } from "../editing.js";
import { t } from "../text.js";
import { renderPeriods } from "./periods.js";
import {
  createRetireAction,
  findEquivalentName,
  getActive,
  getChangedValues,
  getUniqueName,
  renderAvailabilityBadge,
  renderCalendarSelect,
  renderRowActions,
  renderTerminalLink,
} from "./resources.js";

/** @import { Operator, Shop } from "../responses.js" */

/** Opens the form that edits `operator`, or adds one if it is undefined. @param {Shop} shop @param {Operator} [operator] */
export function openOperatorForm(shop, operator) {
  const checkboxes = shop.skills.map((skill) =>
    renderCheckbox(skill, "skill", { value: skill, checked: operator?.skills.includes(skill) }),
  );
  const content = [
    !operator && renderField(t("name"), "id", { required: true }),
    renderCalendarSelect(shop, operator?.calendar),
    checkboxes.length > 0 &&
      h("fieldset", null, h("legend", null, t("skills")), h("div", { class: "row" }, checkboxes)),
    renderField(t("newSkills"), "more", {}, t("newSkillsHelp")),
  ];
  /** @param {FormData} formData */
  const run = (formData) => {
    const id = operator?.id ?? getUniqueName(formData, getActive(shop.operators));
    const newSkills = getText(formData, "more")
      .split(",")
      .map((skill) => findEquivalentName(shop.skills, skill) ?? skill.trim());
    const skills = [...new Set([...formData.getAll("skill"), ...newSkills])].filter(Boolean).sort();
    const before = operator && { calendar: operator.calendar, skills: operator.skills.toSorted() };
    return submitEdits(
      { type: "operator", id, ...getChangedValues({ calendar: formData.get("calendar") || null, skills }, before) },
      t("saved", { id }),
    );
  };
  const actions = [{ text: getSaveLabel(), run }, ...(operator ? [createRetireAction("operator", operator.id)] : [])];
  openForm(operator ? t("changeThing", { id: operator.id }) : t("addPerson"), content, actions);
}

/** Renders the section. @param {Shop} shop */
export function renderOperators(shop) {
  const rows = getActive(shop.operators).map((operator) => {
    const { id, status } = operator;
    return {
      key: id,
      cells: [
        renderTerminalLink("operator", id),
        renderAvailabilityBadge("operator", status === "away", operator.until),
        operator.calendar ?? t("roundTheClock"),
        h(
          "div",
          { class: "row tight" },
          operator.skills.map((skill) => renderBadge(skill)),
        ),
        renderPeriods(operator.absences, { type: "absence", operator: id }, t("planAbsence", { id })),
        renderRowActions("operator", id, status === "away", canEdit() && (() => openOperatorForm(shop, operator))),
      ],
    };
  });
  const headers = [t("name"), t("condition"), t("section_shifts"), t("skills"), t("absences"), ""];
  return renderCard(
    { title: t("section_people"), actions: canEdit() && renderAddButton(t("addPerson"), () => openOperatorForm(shop)) },
    rows.length
      ? h("div", { class: "records" }, renderTable(t("section_people"), headers, rows))
      : renderEmptyState(t("noPeople"), t("noPeopleHelp")),
  );
}
