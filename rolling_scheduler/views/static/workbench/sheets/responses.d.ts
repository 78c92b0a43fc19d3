/** The responses that the import dialog reads. */

import type { ChangeEffect } from "../responses.js";

export type SheetPreview = {
  sheets: {
    name: string | null;
    role: string | null;
    total_rows: number;
    columns: { heading: string; key: string; field: string | null }[];
    rows: string[][];
  }[];
  questions: { text: string; answers: { condition: string; key: string; field: string }[] }[];
  fields: string[];
  common: string[];
};
export type ImportResult = {
  added: string[];
  updated: { id: string; changes: string[] }[];
  unchanged: string[];
  cancelled: string[];
  finished: string[];
  absent: string[];
  missing: Record<string, string[]>;
  machines: string[];
  shop_changes: {
    kind: string;
    id: string;
    action: "added" | "removed" | "changed";
    field: string | null;
    before: string | null;
    after: string | null;
  }[];
  warnings: string[];
  notes: string[];
  change: number | null;
  effect: ChangeEffect | null;
};
