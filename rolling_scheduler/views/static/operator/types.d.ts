/** The response types of /pages/terminal (see service/schemas/terminal.py), and the types stored on the device. */

import type { ClockData } from "../shared/clock.js";

export interface Machine {
  id: string;
  status: "up" | "down" | "retired";
  until: number | null;
  stations: number | null;
  batch: number | null;
}

export interface Resources {
  machines: Machine[];
  operators: { id: string; status: string }[];
}

export interface Step {
  code: string;
  job: string;
  number: string;
  report_as: { step: number } | { label: string };
  name: string | null;
  part: string | null;
  customer: string | null;
  due: number | null;
  pieces: number | null;
  good: number | null;
  scrap: number;
  /** Lists that earlier releases cached lack these three. */
  rework?: boolean;
  missing?: number;
  short?: number;
  status: "waiting" | "paused" | "running" | "finished";
  stopped: "held" | "cancelled" | "no_pieces" | null;
  machine: string | null;
  station: number | null;
  paused_on: string | null;
  options: string[];
  family: string | null;
  size: number;
  tools: string[];
  waits: { step: string | null; steps?: string[]; jobs: string[]; materials: string[]; until: number | null } | null;
  setting_up: boolean;
  loading_until: number | null;
  plan: {
    machine: string;
    begin: number;
    start: number;
    end: number;
    setup: number;
    setup_only: boolean;
    unconfirmed?: boolean;
    crew: string[];
  } | null;
  listed: "own" | "planned" | "other" | null;
}

/** The affected steps and machines, before or after a tap. */
export interface Changes {
  steps: Step[];
  machines: Machine[];
}

export interface Work extends Changes {
  more: number;
}

/** A work list on the device. Lists that earlier releases stored lack the optional fields. */
export interface CachedWork {
  work: Work;
  mayReport: boolean;
  tag?: string;
  /** The shop's time of the response, in minutes. */
  fetchedAt?: number;
  /** The taps that had been sent before the request, and so are reflected in `work`. */
  includedTapIds?: string[];
}

export interface WorkResponse {
  clock: ClockData;
  now: number;
  speed: number;
  may_report: boolean;
  tag: string;
  work: Work | null;
}

export interface Counts {
  good?: number;
  scrap?: number;
}

export type Report = { type: string } & Record<string, unknown>;

/** One user action in the outbox. Its reports are accepted or rejected atomically. Field names are a storage format. */
export interface Tap {
  id: string;
  /** The shop's time of the tap, in Unix milliseconds. */
  at: number;
  /** The sort key of the outbox. */
  position: number;
  place: string;
  reports: Report[];
  said: string;
  before: Changes;
  after: Changes;
  state: "waiting" | "sent" | "refused";
  reason?: string;
  undoes?: string;
}
