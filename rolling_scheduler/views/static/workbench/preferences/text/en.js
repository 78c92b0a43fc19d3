export default {
  title: "Planning preferences",
  earlyTitle: "How early may work start?",
  due_buffer: "Finish orders this many days before they are due",
  due_buffer_help:
    "Orders then start no sooner than they need to, so less work stands on the floor. Leave it empty to start every order as soon as a machine is free.",
  late_job_penalty: "Being late at all counts as this many more days late",
  late_job_penalty_help: "The higher it is, the fewer orders are late, and the later those few are.",
  alternate_machine_penalty: "Use a machine that a step does not prefer only to save this many hours",
  alternate_machine_penalty_help: "It applies to steps that have preferred machines, and counts hours of lateness.",
  save: "Save the preferences",
  saved: "The preferences are saved.",
  release: "Earliest start",
  releaseHelp: "Leave it empty to allow a start at any time.",
  heldUntil: "Held until {time}, since it is not needed sooner. It can still be started.",
  same_machine_as: "Step {step} is not on the same machine as step {earlier}, as its routing asks.",
  max_wait: "Step {step} starts {time} later after step {earlier} than its routing allows.",
};
