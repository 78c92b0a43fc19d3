/** The response types that the workbench uses. Times are minutes from the shop's start, or local ISO strings. */

import type { ChartData } from "../chart/data.js";
import type { BlockCause, Reasons } from "../reasons/reasons.js";

export type Edit = { type: string; [key: string]: unknown };
export type Cause = { code: string; detail: string; id: string | null };
export type Period = { from: string; to: string };
export type CrewNeed = { skill: string; count: number; share: number; during: string };

export type Calendar = { id: string; hours: Record<string, string[]>; closed: string[]; overtime: Period[] };
export type Machine = {
  id: string;
  calendar: string | null;
  status: "up" | "down" | "retired";
  until: string | null;
  stations: number;
  batch: number | null;
  outside: boolean;
  setup: number;
  crew: CrewNeed[];
  overtime: Period[];
  maintenance: Period[];
};
export type Operator = {
  id: string;
  calendar: string | null;
  skills: string[];
  status: "available" | "away" | "retired";
  until: string | null;
  absences: Period[];
  overtime: Period[];
};
export type Tool = { id: string; count: number; broken: number; status: string; maintenance: Period[] };
export type Receipt = { id: string; due: string; amount: number; overdue: boolean };
export type Material = { id: string; stock: number; needed: number; being_made: number; receipts: Receipt[] };
export type Shop = {
  timezone: string;
  timezone_setting: string | null;
  preferences: { due_buffer: number | null; late_job_penalty: number; alternate_machine_penalty: number };
  now: string;
  empty: boolean;
  you: { name: string | null; role: string };
  holidays: string[];
  calendars: Calendar[];
  machines: Machine[];
  operators: Operator[];
  skills: string[];
  tools: Tool[];
  materials: Material[];
};

export type Job = {
  id: string;
  status: "waiting" | "running" | "held" | "finished" | "cancelled";
  customer: string | null;
  part: string | null;
  quantity: number | null;
  weight: number;
  hold: boolean;
  release: number;
  due: number | null;
  finish: number | null;
  lateness: number | null;
  likely: number | null;
  target: number | null;
  promised: number | null;
  on_time_chance: number | null;
  steps: number;
  steps_done: number;
  at_risk: boolean;
  paused: boolean;
  scrap: number;
  short: number;
  unreplaced: number;
  blocked: { label: string; cause: BlockCause; reason: string } | null;
};
export type Operation = {
  step: number;
  label?: string;
  name?: string;
  options: Record<string, unknown>;
  status: "waiting" | "running" | "finished";
  machine?: string | null;
  start?: number;
  pin?: unknown;
  good?: number;
  scrap?: number;
  pieces?: Record<"received" | "extra" | "good" | "scrap" | "remaining" | "missing" | "rework", number>;
  paused?: boolean;
  earlier_segments?: { machine: string }[];
};
export type JobDetails = {
  held_until?: number;
  overridden?: { constraint: "same_machine_as" | "max_wait"; step: number; earlier_step: number; excess?: number }[];
  operations: Operation[];
  split_from?: string;
  lots?: string[];
  remake_of?: string;
  remakes?: string[];
};

export type Difference = {
  kind: string;
  id: string;
  action: "added" | "removed" | "changed";
  field: string | null;
  label: string | null;
  before: unknown;
  after: unknown;
};
export type Change = {
  number: number;
  made: number;
  by: string | null;
  via: string;
  title: string | null;
  undoes: number | null;
  undone_by: number | null;
  total: number;
  differences: Difference[];
};

export type Totals = Record<"late_orders" | "lateness" | "tardiness" | "blocked_orders" | "utilization", number>;
export type ChangeEffect = { provisional: boolean; late: Effect[]; on_time: Effect[]; blocked: Effect[] };
export type Effect = {
  id: string;
  effect: "gains" | "slips" | "added" | "cancelled" | "blocked" | "unblocked";
  finish_before: number | null;
  finish: number | null;
  delay: number | null;
  lateness_before: number | null;
  lateness: number | null;
  blocked: { cause: BlockCause; reason: string } | null;
};
export type Draft = {
  id: number;
  name: string | null;
  revision: number;
  searched: "quick" | "full";
  edits: { edit: Edit; differences: Difference[]; problem: Cause | null }[];
  live: Totals;
  draft: Totals;
  gain: number;
  spread: number;
  significant: boolean;
  orders: Effect[];
};

export type LoadRow = { id: string; load: number | null; capacity: number[]; planned: number[]; needed: number[] };
export type Output = { finished: number; on_time: number | null; utilization: number | null };
export type Part = {
  id: string;
  quantity: number | null;
  steps: number;
  order: string;
  scales: boolean;
  per_piece: boolean;
};
export type Slip = { id: string; delay: number; lateness: number; lateness_before: number };
export type QuoteOption = { finish: number; lateness: number; slips: Slip[] };
export type Quote = QuoteOption & {
  soonest: QuoteOption;
  likely: number | null;
  promise: number | null;
  confidence: number;
  on_time_chance: number | null;
};
export type LearnedTime = { machine: string; standard: number; estimate: number; factor: number; runs: number };
type Position = { machine: string; start: number };

/** The response type of each path under /api/v1. */
export type Responses = {
  clock: { start: string; timezone: string };
  shop: Shop;
  chart: ChartData;
  orders: { orders: Job[]; provisional: boolean };
  risks: { total: number; jobs: (Reasons & { on_time_chance?: number | null })[] };
  load: {
    weeks: string[];
    bottleneck: { kind: "machine" | "skill"; id: string; load: number } | null;
    machines: LoadRow[];
    skills: LoadRow[];
  };
  trends: { periods: { start: number; planned: Output; actual: Output }[] };
  changes: { changes: Change[]; more: boolean };
  drafts: { drafts: { id: number; name: string | null; by: string | null; edits: number }[] };
  front: { version: number; points: { pick: number; tardiness: number; utilization: number }[] };
  plan: {
    made: number;
    triggers: { cause: string; job?: string; machine?: string; operator?: string; tool?: string; material?: string }[];
    moved: { job: string; step: number; from: Position; to: Position }[];
  };
  times: {
    in_use: boolean;
    runs: number;
    steps: (LearnedTime & { part?: string; step: number; label?: string; name?: string })[];
    setups: (LearnedTime & { family?: string })[];
  };
};
