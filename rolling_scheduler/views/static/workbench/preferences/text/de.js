export default {
  title: "Planungsvorgaben",
  earlyTitle: "Wie früh darf die Arbeit beginnen?",
  due_buffer: "Aufträge so viele Tage vor dem Termin fertigstellen",
  due_buffer_help:
    "Aufträge beginnen dann nicht früher als nötig, und es steht weniger Arbeit in der Halle. Bleibt das Feld leer, beginnt jeder Auftrag, sobald eine Maschine frei ist.",
  late_job_penalty: "Jede Verspätung zählt wie so viele zusätzliche Tage",
  late_job_penalty_help: "Je höher der Wert, desto weniger Aufträge verspäten sich, diese aber umso mehr.",
  alternate_machine_penalty: "Eine Ausweichmaschine nur nutzen, wenn sie so viele Stunden spart",
  alternate_machine_penalty_help: "Das gilt für Arbeitsgänge mit bevorzugten Maschinen und zählt Stunden Verspätung.",
  save: "Vorgaben speichern",
  saved: "Die Vorgaben sind gespeichert.",
  release: "Frühester Beginn",
  releaseHelp: "Bleibt das Feld leer, darf der Auftrag jederzeit beginnen.",
  heldUntil: "Zurückgestellt bis {time}, da er nicht früher gebraucht wird. Er kann trotzdem begonnen werden.",
  same_machine_as: "Arbeitsgang {step} läuft entgegen dem Arbeitsplan nicht auf der Maschine von {earlier}.",
  max_wait: "Arbeitsgang {step} beginnt {time} später nach {earlier}, als der Arbeitsplan erlaubt.",
};
