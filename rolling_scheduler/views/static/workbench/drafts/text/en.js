export default {
  weightedLateness: "Weighted by priority",
  gainWithinSpread: "This gain may be chance: the search alone finds up to {spread}, without any change.",
  lossWithinSpread:
    "This loss may be overstated: up to {spread} of it may come from the search, and not from your changes.",
  provisional: "The dates are provisional. The search is still improving the plan after the last event.",
  nowLate: "Now late: {names}",
  nowOnTime: "Now on time: {names}",
  nowBlocked: "Now blocked: {names}",
  noLatenessChange: "No order has become late or on time.",
  effectIsProvisional: "The search goes on, so this may still improve.",
  andMore: "{names} and {count} more",
  target: "Target date",
  targetHelp: "The plan aims for this date instead. Lateness still counts from the due date.",
  promised: "Promised",
};
