/** Parses the response of GET /api/v1/chart into linked objects. Unix seconds become Unix minutes. */

import { ShopClock } from "../shared/clock.js";

/** @typedef {"planned" | "frozen" | "settled" | "running" | "finished" | "interrupted"} BarState */
/** @typedef {[from: number, to: number, kind: "maintenance" | "breakdown" | "absence" | "away"]} Downtime */
/** @typedef {{ id: string, retired: boolean, closed: number, down: Downtime[] }} ResourceData */
/**
 * @typedef {object} JobData
 * @property {string} id
 * @property {string | null} part
 * @property {string | null} customer
 * @property {number | null} due
 * @property {number | null} finish
 * @property {number} late
 * @property {string} status
 */
/**
 * @typedef {object} ChartData
 * @property {number} version
 * @property {string | null} timezone
 * @property {number | null} now
 * @property {number[][]} hours
 * @property {(ResourceData & { stations: number, batch: number | null, outside: boolean })[]} machines
 * @property {(ResourceData & { skills: string[] })[]} operators
 * @property {JobData[]} jobs
 * @property {[label: string, name: string | null, machines: number[], family: string | null][]} steps
 * @property {[job: number, step: number, machine: number, station: number, start: number, end: number, setupStart: number | null,
 *   state: BarState, about: number, batch: number | null, pin: string | null, assumed: number][]} bars
 * @property {[from: number, to: number][]} links
 * @property {[bar: number, operator: number, start: number, end: number, skill: string | null, share: number][]} crews
 */

/** @typedef {{ id: string, retired: boolean, closed: number[], down: Downtime[] }} Resource `closed` is a flat list of interval boundaries: start, end, start, end… */
/** @typedef {Resource & { stations: number, batch: number | null, outside: boolean }} Machine */
/** @typedef {Resource & { skills: string[] }} Operator */
/** @typedef {JobData & { bars: Bar[] }} Job */
/** @typedef {{ operator: Operator, start: number, end: number }} CrewAssignment */
/**
 * @typedef {object} Bar One contiguous run of a step on a machine.
 * @property {Job} job
 * @property {number} step
 * @property {string} label
 * @property {string | null} name
 * @property {Machine} machine
 * @property {Machine[]} options
 * @property {number} station
 * @property {number} start
 * @property {number} end
 * @property {number} setupStart Equal to `start` if there is no setup.
 * @property {BarState} state
 * @property {string | null} pin
 * @property {boolean} assumed
 * @property {Bar[] | null} batch All bars in the same batch, including this one.
 * @property {CrewAssignment[]} crew
 */
/** @typedef {ReturnType<typeof parseChart>} Plan */

/** @param {number | null} seconds */
const toMinutes = (seconds) => (seconds === null ? null : seconds / 60);

/** Returns whether `bar` is a recorded run, finished or interrupted. @param {Bar} bar */
export const isPast = (bar) => bar.state === "finished" || bar.state === "interrupted";

/** Returns whether `bar` has not started yet. @param {Bar} bar */
export const isMovable = (bar) => !isPast(bar) && bar.state !== "running";

/** Returns `job` with its direct predecessors and successors. @param {Plan} plan @param {Job} job */
export function getLinkedJobs({ links }, job) {
  return [job, ...links.flatMap(({ from, to }) => (from.job === job ? to.job : to.job === job ? from.job : []))];
}

/** Resolves the indices in `data` to object references. @param {ChartData} data */
export function parseChart(data) {
  const hours = data.hours.map((edges) => edges.map((edge) => edge / 60));
  /** @template {ResourceData} T @param {T} source @returns {Omit<T, keyof Resource> & Resource} */
  const parseResource = (source) => ({
    ...source,
    closed: hours[source.closed] ?? [],
    down: source.down.map(([from, to, kind]) => [from / 60, to / 60, kind]),
  });
  /** @type {Machine[]} */
  const machines = data.machines.map(parseResource);
  /** @type {Operator[]} */
  const operators = data.operators.map(parseResource);
  /** @type {Job[]} */
  const jobs = data.jobs.map((job) => ({
    ...job,
    due: toMinutes(job.due),
    finish: toMinutes(job.finish),
    bars: [],
  }));
  const steps = data.steps.map(([label, name, machineIndices]) => ({
    label,
    name,
    options: machineIndices.map((index) => machines[index]),
  }));
  /** @type {Map<number, Bar[]>} */
  const batches = new Map();
  const bars = data.bars.map(
    ([job, step, machine, station, start, end, setup, state, stepIndex, batch, pin, assumed]) => {
      const members = batch === null ? null : (batches.get(batch) ?? []);
      /** @type {Bar} */
      const bar = {
        job: jobs[job],
        step,
        label: steps[stepIndex].label,
        name: steps[stepIndex].name,
        options: steps[stepIndex].options,
        machine: machines[machine],
        station,
        start: start / 60,
        end: end / 60,
        setupStart: (setup ?? start) / 60,
        state,
        pin,
        assumed: Boolean(assumed),
        batch: members,
        crew: [],
      };
      if (batch !== null && members) batches.set(batch, members);
      members?.push(bar);
      bar.job.bars.push(bar);
      return bar;
    },
  );
  for (const job of jobs) job.bars.sort((a, b) => a.start - b.start || a.step - b.step);
  for (const [bar, operator, start, end] of data.crews) {
    bars[bar].crew.push({ operator: operators[operator], start: start / 60, end: end / 60 });
  }
  const links = data.links.map(([from, to]) => ({ from: bars[from], to: bars[to] }));
  return {
    clock: ShopClock.createUnixClock(data.timezone),
    now: toMinutes(data.now),
    machines,
    operators,
    jobs,
    bars,
    links,
  };
}
