/** The section on machines. */

import { h } from "../../shared/dom.js";
import { renderAddButton, renderCard, renderEmptyState, renderTable } from "../components.js";
import { canEdit } from "../editing.js";
import { t } from "../text.js";
import { openMachineForm } from "./machine-form.js";
import { renderPeriods } from "./periods.js";
import { getActive, renderAvailabilityBadge, renderRowActions, renderTerminalLink } from "./resources.js";

/** @import { Machine, Shop } from "../responses.js" */

/** @param {Machine} machine */
function describeMachine({ outside, stations, batch, crew }) {
  const details = [
    outside && t("supplier"),
    stations > 1 && t("stationsCount", { count: stations }),
    batch && t("batchesOf", { size: batch }),
    crew.length > 0 && t("needsSkills", { skills: [...new Set(crew.map(({ skill }) => skill))].join(", ") }),
  ];
  return details.filter(Boolean).join(" · ");
}

/** Renders the section. @param {Shop} shop */
export function renderMachines(shop) {
  const rows = getActive(shop.machines).map((machine) => {
    const { id, status } = machine;
    return {
      key: id,
      cells: [
        [renderTerminalLink("machine", id), h("small", { class: "detail" }, describeMachine(machine))],
        renderAvailabilityBadge("machine", status === "down", machine.until),
        machine.calendar ?? t("roundTheClock"),
        renderPeriods(machine.maintenance, { type: "maintenance", machine: id }, t("planMaintenance", { id })),
        renderRowActions("machine", id, status === "down", canEdit() && (() => openMachineForm(shop, machine))),
      ],
    };
  });
  const headers = [t("machine"), t("condition"), t("section_shifts"), t("maintenance"), ""];
  return renderCard(
    {
      title: t("section_machines"),
      actions: canEdit() && renderAddButton(t("addMachine"), () => openMachineForm(shop)),
    },
    rows.length
      ? h("div", { class: "records" }, renderTable(t("section_machines"), headers, rows))
      : renderEmptyState(t("noMachines"), t("noMachinesHelp")),
  );
}
