/** Formats the differences of a change as text. */

import { formatNumber } from "../../shared/format.js";
import { formatWeek } from "../shop/week.js";
import { findText, t } from "../text.js";
import { formatDueDate, formatLocalTime, formatPeriod, getClock } from "../time-format.js";

/** @import { Difference } from "../responses.js" */

const LIST_FIELDS = ["down", "overtime", "closed", "skills", "holidays"];
const BOOLEAN_FIELDS = ["hold", "cancelled", "retired"];

/** @param {string} field @param {any} value @returns {string} */
function formatValue(field, value) {
  if (value == null) return t(field === "calendar" ? "roundTheClock" : "none");
  if (Array.isArray(value)) return value.map((item) => formatValue(field, item)).join(", ") || t("none");
  if (typeof value === "boolean") return t(value ? "yes" : "no");
  if (typeof value === "number") return formatNumber(value);
  if (["due", "target", "promised"].includes(field)) return formatDueDate(getClock().fromLocalIso(value));
  if (["release", "closed", "holidays"].includes(field)) return formatLocalTime(value);
  if (field === "down" || field === "overtime") return formatPeriod(value);
  if (field === "hours") return formatWeek(value);
  if (field === "pin") return [value.machine, value.start && formatLocalTime(value.start)].filter(Boolean).join(", ");
  if (field === "receipt") return t("amountOn", { amount: value.amount, day: formatLocalTime(value.due) });
  if (field === "crew") return value.skill;
  return typeof value === "string" ? value : "…";
}

/** Formats one difference, such as "Priority 1 → 5". @param {Difference} difference */
function formatDifference({ kind, action, field, label, before, after }) {
  if (action !== "changed" || field === null) {
    return t(action === "removed" ? "thingRemoved" : "thingAdded", { kind: findText(`kind_${kind}`) ?? kind });
  }
  if (BOOLEAN_FIELDS.includes(field)) return findText(`flag_${field}_${Boolean(after)}`) ?? field;
  if (field === "finished") return t("stepFinished", { label: label ?? "" });
  if (field === "pin")
    return t(after ? "stepPinned" : "stepUnpinned", { label: label ?? "", place: formatValue(field, after) });
  const name = findText(`field_${kind}_${field}`) ?? findText(`field_${field}`) ?? field;
  const subject = label ? `${name} ${label}` : name;
  if (LIST_FIELDS.includes(field)) {
    /** @param {"listAdded" | "listRemoved"} key @param {unknown} list */
    const formatList = (key, list) =>
      Array.isArray(list) && list.length > 0 && t(key, { what: subject, values: formatValue(field, list) });
    return [formatList("listAdded", after), formatList("listRemoved", before)].filter(Boolean).join("; ");
  }
  const beforeText = formatValue(field, before);
  const afterText = formatValue(field, after);
  return beforeText === afterText ? t("fieldChanged", { what: subject }) : `${subject} ${beforeText} → ${afterText}`;
}

/** Returns lines such as "WO-1, WO-2: Priority 1 → 5". Subjects with identical differences share a line. @param {Difference[]} differences */
export function formatDifferences(differences) {
  /** @type {Map<string, string[]>} */
  const names = new Map();
  for (const difference of differences) {
    const text = formatDifference(difference);
    const group = names.get(text) ?? [];
    group.push(difference.kind === "shop" ? t("view_shop") : difference.id);
    names.set(text, group);
  }
  return [...names].map(([text, ids]) => `${ids.join(", ")}: ${text}`);
}
