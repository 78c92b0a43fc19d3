/** The table into which bookings are typed. It always ends with an empty row. */

import { formatStepDescription } from "../operator/step-text.js";
import { appendQuery, getErrorMessage, getJson } from "../shared/api.js";
import { h, replaceContent } from "../shared/dom.js";
import { parseNumber, renderNumberInput } from "../shared/number-input.js";
import { t } from "./text.js";
import { parseTimeOfDay, resolveInterval } from "./times.js";

/** @import { Resources, Step } from "../operator/types.js" */
/** @import { ShopClock } from "../shared/clock.js" */

const COLUMNS = /** @type {const} */ (["order", "step", "machine", "operator", "start", "end", "good", "scrap"]);
const WIDE_COLUMNS = ["order", "machine", "operator"];
/** @typedef {typeof COLUMNS[number]} Column */

/** One booking: a row of inputs, and below it the step's description or an error. */
class BookingRow {
  /** @type {Step[]} The open steps of the entered order. */
  #steps = [];
  #status = h("td", { class: "row-status", colspan: COLUMNS.length });
  #clock;
  #getShiftEnd;

  /** @param {Column[]} columns @param {ShopClock} clock @param {() => number} getShiftEnd */
  constructor(columns, clock, getShiftEnd) {
    this.#clock = clock;
    this.#getShiftEnd = getShiftEnd;
    const entries = COLUMNS.map((column) => [column, this.#createInput(column)]);
    this.inputs = /** @type {Record<Column, HTMLInputElement>} */ (Object.fromEntries(entries));
    this.#status.setAttribute("colspan", String(columns.length));
    const cells = columns.map((column) => h("td", null, this.inputs[column]));
    this.element = h("tbody", null, h("tr", null, cells), h("tr", null, this.#status));
    this.element.addEventListener("input", () => this.validate());
    this.element.addEventListener("change", () => this.renderDescription());
    this.inputs.order.addEventListener("change", () => this.#lookUpOrder());
  }

  /** @param {Column} column @returns {HTMLInputElement} */
  #createInput(column) {
    if (column === "good" || column === "scrap") return renderNumberInput({});
    const list = column === "machine" || column === "operator" ? `${column}-names` : null;
    return h("input", { autocomplete: "off", list });
  }

  get isEmpty() {
    return COLUMNS.every((column) => !this.inputs[column].value.trim());
  }

  /** Sets the inputs' constraints, which apply only once the row has a value. */
  validate() {
    const { order, step, start, end } = this.inputs;
    order.required = !this.isEmpty;
    step.required = !this.isEmpty;
    end.required = !this.isEmpty && !start.value.trim();
    for (const input of this.#clock.hasDates ? [start, end] : []) {
      const isValid = !input.value.trim() || !Number.isNaN(parseTimeOfDay(input.value));
      input.setCustomValidity(isValid ? "" : t("invalidTime"));
    }
  }

  /** Finds the steps of the entered order id or barcode. */
  async #lookUpOrder() {
    const { order, step } = this.inputs;
    const text = order.value.trim();
    this.#steps = [];
    if (!text) return;
    try {
      const { steps } = await getJson(appendQuery("/pages/terminal/find", { text }));
      if (order.value.trim() !== text) return;
      if (!steps.length) return this.showError(t("unknownOrder", { id: text }));
      this.#steps = steps;
      order.value = steps[0].job;
      if (steps[0].code === text && !step.value) step.value = steps[0].number;
      this.renderDescription();
    } catch (error) {
      this.showError(getErrorMessage(error));
    }
  }

  #getInterval() {
    return resolveInterval(this.#clock, this.#getShiftEnd(), this.inputs.start.value, this.inputs.end.value);
  }

  /** Shows the step's name and the dates that the times resolve to, so that a typo is visible before booking. */
  renderDescription() {
    if (!this.#steps.length && !this.isEmpty) return;
    const step = this.#steps.find(({ number }) => number === this.inputs.step.value.trim());
    this.inputs.machine.placeholder = step?.machine ?? "";
    const times = this.#clock.hasDates ? this.#getInterval().filter((minute) => minute !== null) : [];
    const interval = times.map((minute) => this.#clock.formatDateTime(minute)).join(" – ");
    const text = [step && formatStepDescription(step), interval].filter(Boolean).join(" · ");
    replaceContent(this.#status, !this.isEmpty && h("small", { class: "muted" }, text));
  }

  /** @param {string} message */
  showError(message) {
    replaceContent(this.#status, h("p", { class: "notice bad" }, message));
  }

  /** Returns the row's values in the order of COLUMNS, as a sheet of bookings has them. */
  getValues() {
    const values = Object.fromEntries(COLUMNS.map((column) => [column, this.inputs[column].value.trim()]));
    for (const column of ["good", "scrap"]) values[column] &&= String(parseNumber(values[column]));
    if (this.#clock.hasDates) {
      const times = this.#getInterval().map((minute) => (minute === null ? "" : this.#clock.toLocalIso(minute)));
      [values.start, values.end] = times;
    }
    return COLUMNS.map((column) => values[column]);
  }
}

export class BookingTable {
  /** @type {BookingRow[]} */
  #rows = [];
  #columns;
  #createRow;
  #table;

  /** @param {Resources} resources @param {ShopClock} clock @param {() => number} getShiftEnd */
  constructor({ machines, operators }, clock, getShiftEnd) {
    this.#columns = COLUMNS.filter((column) => column !== "operator" || operators.length);
    this.#createRow = () => new BookingRow(this.#columns, clock, getShiftEnd);
    const headers = this.#columns.map((column) =>
      h("th", { scope: "col", class: !WIDE_COLUMNS.includes(column) && "narrow" }, t(column)),
    );
    this.#table = h("table", { class: "bookings" }, h("thead", null, h("tr", null, headers)));
    this.#table.addEventListener("input", () => this.#appendEmptyRow());
    this.#table.addEventListener("keydown", (event) => this.#handleKey(event));
    /** @param {string} id @param {{ id: string }[]} entries */
    const renderNames = (id, entries) =>
      h(
        "datalist",
        { id },
        entries.map((entry) => h("option", { value: entry.id })),
      );
    const names = [renderNames("machine-names", machines), renderNames("operator-names", operators)];
    this.element = h("div", { class: "scroll" }, this.#table, names);
    this.#appendEmptyRow();
  }

  /** The rows that have any value. */
  get filledRows() {
    return this.#rows.filter((row) => !row.isEmpty);
  }

  #appendEmptyRow() {
    if (this.#rows.at(-1)?.isEmpty) return;
    const row = this.#createRow();
    this.#rows.push(row);
    this.#table.append(row.element);
    this.#labelInputs();
  }

  #labelInputs() {
    for (const [index, { inputs }] of this.#rows.entries())
      for (const column of this.#columns)
        inputs[column].setAttribute("aria-label", t("cell", { column: t(column), row: index + 1 }));
  }

  /** @param {KeyboardEvent} event */
  #handleKey(event) {
    const inputs = this.#rows.flatMap((row) => this.#columns.map((column) => row.inputs[column]));
    const index = inputs.indexOf(/** @type {HTMLInputElement} */ (event.target));
    const columnCount = this.#columns.length;
    const offset = { Enter: event.shiftKey ? -1 : 1, ArrowDown: columnCount, ArrowUp: -columnCount }[event.key];
    const opensSuggestions = event.key !== "Enter" && inputs[index]?.list;
    if (!offset || index < 0 || opensSuggestions || event.ctrlKey || event.metaKey || event.isComposing) return;
    event.preventDefault();
    inputs[index + offset]?.focus();
    inputs[index + offset]?.select();
  }

  /** Removes `rows`, and focuses the first row that is left. @param {BookingRow[]} rows */
  removeRows(rows) {
    for (const row of rows) row.element.remove();
    this.#rows = this.#rows.filter((row) => !rows.includes(row));
    this.#appendEmptyRow();
    this.#labelInputs();
    this.#rows[0].inputs.order.focus();
  }

  /** Returns `rows` as CSV text with a header line. @param {BookingRow[]} rows */
  static formatCsv(rows) {
    const lines = [COLUMNS, ...rows.map((row) => row.getValues())];
    return lines.map((cells) => cells.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(",")).join("\r\n");
  }
}
