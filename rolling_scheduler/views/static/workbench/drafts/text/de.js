/** @type {typeof import("./en.js").default} */
export default {
  weightedLateness: "Nach Priorität gewichtet",
  gainWithinSpread: "Dieser Gewinn kann Zufall sein: Die Suche allein findet ohne jede Änderung bis zu {spread}.",
  lossWithinSpread:
    "Dieser Verlust kann überzeichnet sein: Bis zu {spread} davon können an der Suche liegen statt an Ihren Änderungen.",
  provisional: "Die Termine sind vorläufig. Die Suche verbessert den Plan nach dem letzten Ereignis noch.",
  nowLate: "Jetzt verspätet: {names}",
  nowOnTime: "Jetzt pünktlich: {names}",
  nowBlocked: "Jetzt blockiert: {names}",
  noLatenessChange: "Kein Auftrag ist dadurch verspätet oder pünktlich geworden.",
  effectIsProvisional: "Die Suche läuft weiter, das kann sich also noch bessern.",
  andMore: "{names} und {count} weitere",
  target: "Zieltermin",
  targetHelp: "Der Plan zielt stattdessen auf dieses Datum. Die Verspätung zählt weiter ab dem Termin.",
  promised: "Zugesagt",
};
