/** Helpers shared by the sections on machines, operators and tools. */

import { RequestError } from "../../shared/api.js";
import { openForm } from "../../shared/dialog.js";
import { h } from "../../shared/dom.js";
import { getText, renderButton, renderCheckbox, renderField, renderSelectField } from "../../shared/fields.js";
import { compareNames } from "../../shared/format.js";
import { renderNumberField } from "../../shared/number-input.js";
import { renderBadge } from "../components.js";
import { canReport, catchToToast, submitEdits, submitReport } from "../editing.js";
import { t } from "../text.js";
import { formatLocalTime } from "../time-format.js";

/** @import { Shop } from "../responses.js" */
/** @typedef {"machine" | "operator" | "tool"} Kind */

const OUTAGES = {
  machine: ["machine_down", "machine_up"],
  operator: ["operator_away", "operator_back"],
  tool: ["tool_broken", "tool_repaired"],
};

/** Returns the `items` that are not retired, sorted by id. @template {{ id: string, status: string }} T @param {T[]} items */
export const getActive = (items) =>
  items.filter(({ status }) => status !== "retired").sort((a, b) => compareNames(a.id, b.id));

/** Returns the entry of `names` that equals `name` when case and spacing are ignored. @param {string[]} names @param {string} name */
export function findEquivalentName(names, name) {
  /** @param {string} text */
  const normalize = (text) => text.normalize("NFKC").toLowerCase().replace(/\s+/g, " ").trim();
  return names.find((candidate) => normalize(candidate) === normalize(name));
}

/** Returns the form's `id`. Throws RequestError if the edit would overwrite or duplicate an entry of `existing`. @param {FormData} formData @param {{ id: string }[]} existing */
export function getUniqueName(formData, existing) {
  const id = getText(formData, "id");
  const duplicate = findEquivalentName(
    existing.map((item) => item.id),
    id,
  );
  if (duplicate !== undefined) throw new RequestError(t("cause_exists", { id: duplicate }));
  return id;
}

/** Returns the `values` that differ from `before`, so that concurrent edits to other fields are preserved. @param {Record<string, unknown>} values @param {Record<string, unknown>} [before] */
export function getChangedValues(values, before) {
  return Object.fromEntries(
    Object.entries(values).filter(([key, value]) => !before || JSON.stringify(value) !== JSON.stringify(before[key])),
  );
}

/** Renders the calendar selector. @param {Shop} shop @param {string | null | undefined} selected */
export function renderCalendarSelect({ calendars }, selected) {
  const options = [...calendars.map(({ id }) => id), ["", t("roundTheClock")]];
  return renderSelectField(
    t("section_shifts"),
    "calendar",
    options,
    selected === undefined ? calendars[0]?.id : (selected ?? ""),
  );
}

/** Returns the form action that retires the resource `id`. @param {Kind} kind @param {string} id */
export function createRetireAction(kind, id) {
  const run = () => submitEdits({ type: "retire", [kind]: id }, t("retired", { id }));
  return { text: t("retire"), run, danger: true, skipsValidation: true };
}

/** Renders the availability badge of a resource. @param {Kind} kind @param {boolean} isUnavailable @param {string | null} [until] */
export function renderAvailabilityBadge(kind, isUnavailable, until) {
  if (!isUnavailable) return renderBadge(t("available"), "good");
  return renderBadge(
    until ? t("outUntil", { what: t(`out_${kind}`), time: formatLocalTime(until) }) : t(`out_${kind}`),
    "bad",
  );
}

/** @param {Kind} kind @param {string} id @param {number} copies */
function openOutageForm(kind, id, copies) {
  const content = [
    copies > 1 &&
      renderNumberField(t("brokenCopies"), "broken", {
        isInteger: true,
        min: 1,
        max: copies,
        value: 1,
        required: true,
      }),
    renderField(t("expectedBack"), "until", { type: "datetime-local" }),
    kind === "machine" && renderCheckbox(t("takeWorkOff"), "take_off"),
  ];
  /** @param {FormData} values */
  const run = (values) => {
    const details = {
      broken: Number(values.get("broken")) || undefined,
      take_off: values.has("take_off") || undefined,
    };
    return submitReport(
      { type: OUTAGES[kind][0], [kind]: id, until: values.get("until") || null, ...details },
      t("reported"),
    );
  };
  openForm(`${id}: ${t(`reportOut_${kind}`)}`, content, [{ text: t("report"), run }]);
}

/** Renders a row's buttons: the outage toggle, and an edit button if `change` is given. @param {Kind} kind @param {string} id @param {boolean} isUnavailable @param {false | (() => unknown)} change */
export function renderRowActions(kind, id, isUnavailable, change, copies = 1) {
  const text = t(isUnavailable ? "reportBack" : `reportOut_${kind}`);
  const toggle = () =>
    isUnavailable
      ? catchToToast(submitReport({ type: OUTAGES[kind][1], [kind]: id }, t("reported")))
      : openOutageForm(kind, id, copies);
  return h(
    "div",
    { class: "row" },
    canReport() && renderButton(text, toggle, { class: "link", "aria-label": `${id}: ${text}` }),
    change && renderButton(t("change"), change, { class: "link", "aria-label": t("changeThing", { id }) }),
  );
}

/** Renders `id` as a link to its terminal. @param {"machine" | "operator"} kind @param {string} id */
export function renderTerminalLink(kind, id) {
  const query = new URLSearchParams({ [kind]: id });
  return h("a", { href: `/operator?${query}`, target: "_blank", title: t("terminal") }, id);
}
