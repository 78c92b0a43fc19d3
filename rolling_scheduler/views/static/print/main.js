/** The entry point of the printable work lists. The URL query selects the resource and the period. */

import { appendQuery, getJson, RequestError } from "../shared/api.js";
import { ShopClock } from "../shared/clock.js";
import { getElement, h, patchChildren, replaceContent } from "../shared/dom.js";
import { renderButton, renderLabelled, renderSelectField } from "../shared/fields.js";
import { compareNames, formatList } from "../shared/format.js";
import { pollStatus } from "../shared/session.js";
import { renderDayList } from "./day-list.js";
import { t } from "./text.js";

/** @import { Resources } from "../operator/types.js" */
/** @import { DayList } from "./day-list.js" */

const PERIODS = { 1: t("today"), 2: t("twoDays"), 7: t("week") };
const query = new URLSearchParams(location.search);
const kind = ["machine", "operator"].find((key) => query.get(key)) ?? "all";
const name = query.get(kind) ?? "machines";
let resourceQuery = String(new URLSearchParams({ [kind]: name }));
let days = Object.keys(PERIODS).find((key) => key === query.get("days")) ?? "1";
let renderedKey = "";

/** @param {Resources} resources */
function renderHeader({ machines, operators }) {
  /** @param {string} key @param {string} id */
  const renderOption = (key, id, text = id) => {
    const value = String(new URLSearchParams({ [key]: id }));
    return h("option", { value, selected: value === resourceQuery }, text);
  };
  /** @param {string} key @param {"machines" | "operators"} title @param {string} allLabel @param {{ id: string }[]} entries */
  const renderGroup = (key, title, allLabel, entries) => {
    const names = entries.map(({ id }) => id).sort(compareNames);
    const options = [renderOption("all", title, allLabel), names.map((id) => renderOption(key, id))];
    return names.length > 0 && h("optgroup", { label: t(title) }, options);
  };
  const groups = [
    renderGroup("machine", "machines", t("allMachines"), machines),
    renderGroup("operator", "operators", t("allOperators"), operators),
  ];
  const lists = h(
    "select",
    { "aria-label": t("listFor"), onchange: (event) => selectList(event.target.value, days) },
    groups,
  );
  return [
    h("div", { class: "grow" }, h("a", { href: "/" }, t("back")), h("h1", null, t("title"))),
    renderLabelled(t("listFor"), lists),
    renderSelectField(t("period"), "days", Object.entries(PERIODS), days, {
      onchange: (event) => selectList(resourceQuery, event.target.value),
    }),
    renderButton(t("print"), () => print(), { class: "primary" }),
  ];
}

/** @param {string} list @param {string} period */
function selectList(list, period) {
  [resourceQuery, days] = [list, period];
  history.replaceState(null, "", appendQuery(`/print?${resourceQuery}`, { days: days === "1" ? null : days }));
  pollNow();
}

/** @param {string} path @param {Resources} resources */
async function renderLists(path, { machines }) {
  const multiStationMachines = new Set(machines.filter(({ stations }) => (stations ?? 1) > 1).map(({ id }) => id));
  const response = await getJson(path);
  const clock = new ShopClock(response.clock);
  /** @type {DayList[]} */
  const lists = response.lists;
  const idle = lists.length > 1 ? lists.filter(({ steps }) => !steps.length) : []; // empty lists are omitted to save paper
  const names = formatList(idle.map(({ machine, operator }) => machine ?? operator ?? ""));
  return [
    lists
      .filter((list) => !idle.includes(list))
      .map((list) => renderDayList(list, clock, response, multiStationMachines)),
    (idle.length > 0 || !lists.length) &&
      h("p", { class: "notice" }, names ? t("withoutWork", { names }) : t("nothing")),
  ];
}

/** Re-renders the lists when the plan changes, so that an open page never prints a stale plan. @param {import("../shared/session.js").Status} status */
async function onStatus(status) {
  const path = `/pages/terminal/lists?${resourceQuery}&days=${days}`;
  const key = JSON.stringify([path, status.plan_version, status.events, Math.floor(status.now / 15)]);
  if (key === renderedKey) return;
  const resources = await getJson("/pages/terminal/places");
  patchChildren(getElement("header"), renderHeader(resources));
  try {
    replaceContent(getElement("lists"), await renderLists(path, resources));
  } catch (error) {
    if (!(error instanceof RequestError && error.status === 404)) throw error;
    replaceContent(getElement("lists"), h("p", { class: "notice bad" }, t("unknown", { name })));
  }
  renderedKey = key;
}

/** @param {string[]} warnings */
function onWarnings(warnings) {
  const notices = warnings.map((text) => h("p", { class: "notice warn" }, text));
  patchChildren(getElement("warnings"), notices);
}

document.title = t("title");
const pollNow = pollStatus(onStatus, onWarnings, 5000);
