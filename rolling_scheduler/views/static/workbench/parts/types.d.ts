export type RoutingStep = {
  label?: string;
  name?: string;
  options: Record<string, number | Record<string, number>>;
  seconds_per_piece?: Record<string, number>;
  operator_seconds_per_piece?: Record<string, Record<string, number>>;
  cycle_pieces?: number;
  setup?: number;
  after?: number[];
  same_machine_as?: number;
  reserve_machine?: boolean;
  preferred_machines?: string[];
};
export type Routing = { version?: string; steps: RoutingStep[] };
export type BomLine = {
  component: string;
  amount: number;
  base_quantity?: number;
  fixed?: boolean;
  scrap?: number;
  unit?: string;
  step?: string;
  phantom?: boolean;
};
export type Bom = { revision?: string; lines: BomLine[] };
export type PartSummary = {
  id: string;
  order: string | null;
  steps: number;
  versions: (string | null)[];
  components: number;
};
export type PartDetails = {
  id: string;
  order: string | null;
  routings: Routing[];
  inferred_routing: Routing | null;
  boms: Bom[];
  used_in: string[];
};
