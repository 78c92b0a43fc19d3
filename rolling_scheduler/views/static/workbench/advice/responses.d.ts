/** The response types of the advice view. Times are minutes from the shop's start. */

import type { Edit } from "../responses.js";

export type Recommendation = {
  text: string;
  edits: Edit[];
  cost: { hours: number };
  gain: { lateness: number };
};
export type Recommendations = {
  version: number;
  summary: string;
  excluded_by_settings: string[];
  recommendations: Recommendation[];
};

export type Delivery = {
  id: string;
  amount: number;
  due: number;
  overdue: boolean;
  needed: number | null;
  action: "expedite" | "keep" | "defer" | "not_needed";
  late_orders: string[];
};
export type PurchasedMaterial = {
  id: string;
  short_from: number | null;
  shortage: number;
  to_order: number;
  order_by: number | null;
  orders: { id: string }[];
  deliveries: Delivery[];
};

export type Compliance = { orders: number; on_time_in_full: number };
export type WorkedTime = { standard: number; actual: number };
export type Week = {
  start: string;
  shipped: number;
  in_full: number;
  first_due: Compliance;
  due: Compliance;
  promised: Compliance;
  work: WorkedTime;
  lead_time: number | null;
  open_orders: number;
  in_progress: number;
  overdue: number;
};
export type ShippedOrder = {
  id: string;
  quantity: number | null;
  good_quantity: number | null;
  first_due: number | null;
  promised: number | null;
  finish: number;
  lateness: number;
  in_full: boolean;
  cause: { text: string } | null;
};
export type Review = {
  weeks: Week[];
  orders: ShippedOrder[];
  causes: { text: string; orders: string[]; lateness: number }[];
  machines: (WorkedTime & { id: string })[];
};
