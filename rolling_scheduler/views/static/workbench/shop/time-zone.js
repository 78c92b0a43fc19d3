/** Sets or corrects the shop's time zone. */

import { h } from "../../shared/dom.js";
import { renderCheckbox, renderSelectField } from "../../shared/fields.js";
import { renderCard, renderNote } from "../components.js";
import { canEdit, catchToToast, submitEdits } from "../editing.js";
import { state } from "../state.js";
import { t } from "../text.js";
import { formatDateTime } from "../time-format.js";

/** Renders the time zone form. With `next` (in the setup), it defaults to the browser's zone and navigates there on save. @param {import("../responses.js").Shop} shop @param {string} [next] */
export function renderTimeZone(shop, next) {
  const head = {
    title: t("section_zone"),
    help: t("zoneNow", { zone: shop.timezone, time: formatDateTime(state.now) }),
  };
  if (!canEdit() || state.draft !== null) return renderCard(head, state.draft !== null && renderNote(t("notInDraft")));
  const isUnset = next && shop.timezone === "UTC";
  const proposed =
    shop.timezone_setting ?? (isUnset ? Intl.DateTimeFormat().resolvedOptions().timeZone : shop.timezone);
  const zones = [...new Set(["UTC", proposed, shop.timezone, ...Intl.supportedValuesOf("timeZone")])].sort();
  /** @param {FormData} formData */
  const save = async (formData) => {
    const timezone = String(formData.get("zone"));
    const change = { type: "timezone", timezone, keep_wall_clock: shop.empty || formData.has("keep") };
    if (timezone !== shop.timezone) await submitEdits(change, t("zoneChanged", { zone: timezone }));
    if (next) location.hash = next;
  };
  /** @param {SubmitEvent & { target: HTMLFormElement }} event */
  const onsubmit = (event) => {
    event.preventDefault();
    return catchToToast(save(new FormData(event.target)));
  };
  const form = h(
    "form",
    { class: "stack narrow-form", "data-key": shop.timezone, onsubmit },
    shop.timezone_setting &&
      h("p", { class: "notice warn" }, t("zoneDiffers", { given: shop.timezone_setting, zone: shop.timezone })),
    renderSelectField(
      t("section_zone"),
      "zone",
      zones.map((zone) => [zone, zone.replaceAll("_", " ")]),
      proposed,
    ),
    !shop.empty && renderCheckbox(t("keepWallClock"), "keep", { checked: true }),
    h("div", null, h("button", { class: "primary" }, t(next ? "next" : "save"))),
  );
  return renderCard(head, form);
}
