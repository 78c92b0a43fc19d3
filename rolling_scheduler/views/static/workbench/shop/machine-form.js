/** The form that adds or changes a machine. */

import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { renderButton, renderCheckbox, renderField, renderSelectField } from "../../shared/fields.js";
import { getNumber, parseNumber, renderNumberField } from "../../shared/number-input.js";
import { renderIconButton, renderNote } from "../components.js";
import { getSaveLabel, submitEdits } from "../editing.js";
import { state } from "../state.js";
import { t } from "../text.js";
import { createRenameAndRemoveActions } from "./renaming.js";
import { createRetireAction, getActive, getChangedValues, getUniqueName, renderCalendarSelect } from "./resources.js";

/** @import { CrewNeed, Machine, Shop } from "../responses.js" */

/** @param {Shop} shop @param {CrewNeed[]} crew */
function renderCrewFields({ skills }, crew) {
  const rows = h("div", { class: "stack" });
  const phases = Object.entries({ both: t("during_both"), setup: t("during_setup"), run: t("during_run") });
  /** @param {CrewNeed} need */
  const addRow = ({ skill, count, share, during }) => {
    const row = h(
      "div",
      { class: "crew-need" },
      renderSelectField(t("kind_skill"), "skill", [...new Set([...skills, skill])], skill),
      renderNumberField(t("section_people"), "count", { isInteger: true, min: 1, required: true, value: count }),
      renderNumberField(t("attention"), "share", {
        min: 1,
        max: 100,
        required: true,
        value: Math.round(share * 1e6) / 1e4,
      }),
      renderSelectField(t("during"), "during", phases, during),
    );
    row.append(renderIconButton("close", t("removeNeed"), () => row.remove()));
    rows.append(row);
  };
  crew.forEach(addRow);
  const addDefaultRow = () => addRow({ skill: skills[0], count: 1, share: 1, during: "both" });
  const footer = skills.length
    ? renderButton(t("addNeed"), addDefaultRow, { class: "link" })
    : renderNote(t("noSkillsYet"));
  return h("fieldset", null, h("legend", null, t("whoRunsIt")), rows, footer);
}

/** @param {FormData} formData */
function parseMachine(formData) {
  const [counts, shares, phases] = ["count", "share", "during"].map((name) => formData.getAll(name));
  return {
    calendar: formData.get("calendar") || null,
    stations: getNumber(formData, "stations"),
    batch: getNumber(formData, "batch") || null,
    outside: formData.has("outside"),
    setup: getNumber(formData, "setup"),
    crew: formData.getAll("skill").map((skill, index) => ({
      skill,
      count: parseNumber(counts[index]),
      share: parseNumber(shares[index]) / 100,
      during: phases[index],
    })),
  };
}

/** @param {Shop} shop @param {Machine} [machine] */
function renderMachineFields(shop, machine) {
  const numbers = [
    renderNumberField(t("setupMinutes"), "setup", { value: machine?.setup ?? 0 }),
    renderNumberField(t("stations"), "stations", {
      isInteger: true,
      min: 1,
      required: true,
      value: machine?.stations ?? 1,
    }),
    renderNumberField(t("batchSize"), "batch", { value: machine?.batch }),
  ];
  const advanced = [
    h("div", { class: "fields compact" }, numbers),
    renderCheckbox(t("isSupplier"), "outside", { checked: machine?.outside }),
  ];
  return h(
    "fieldset",
    { class: "stack" },
    renderCalendarSelect(shop, machine?.calendar),
    shop.operators.length > 0 && renderCrewFields(shop, machine?.crew ?? []),
    h("details", null, h("summary", null, t("moreSettings")), h("div", { class: "stack" }, advanced)),
  );
}

/** Opens the form that edits `machine`, or adds one if it is undefined. @param {Shop} shop @param {Machine} [machine] */
export function openMachineForm(shop, machine) {
  const fields = renderMachineFields(shop, machine);
  const others = getActive(shop.machines).map(({ id }) => id);
  // In a draft, a new machine defaults to a copy, because only a copy is eligible for the steps of open jobs.
  const templateId = !machine && state.draft !== null ? (others[0] ?? "") : "";
  /** @param {string} like */
  const setTemplate = (like) => Object.assign(fields, { hidden: Boolean(like), disabled: Boolean(like) });
  setTemplate(templateId);
  const like = renderSelectField(t("copyOf"), "like", [["", t("noCopy")], ...others], templateId, {
    onchange: (event) => setTemplate(event.target.value),
  });
  const content = [
    !machine && [
      renderField(t("name"), "id", { required: true }),
      others.length > 0 && [like, renderNote(t("copyOfMachineHelp"))],
    ],
    fields,
  ];
  /** @param {FormData} formData */
  const run = (formData) => {
    const id = machine?.id ?? getUniqueName(formData, getActive(shop.machines));
    const keys = formData.get("like")
      ? { like: formData.get("like") }
      : getChangedValues(parseMachine(formData), machine);
    return submitEdits({ type: "machine", id, ...keys }, t("saved", { id }));
  };
  const otherActions = machine
    ? [
        ...createRenameAndRemoveActions("machine", machine.id, getActive(shop.machines)),
        createRetireAction("machine", machine.id),
      ]
    : [];
  const actions = [{ text: getSaveLabel(), run }, ...otherActions];
  return openForm(machine ? t("changeThing", { id: machine.id }) : t("addMachine"), content, actions);
}
