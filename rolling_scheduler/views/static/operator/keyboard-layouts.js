/** Decodes physical key codes. A scanner sends key positions, so its text is garbled if the device has another layout. */

const PUNCTUATION_CODES =
  "Backquote Minus Equal BracketLeft BracketRight Backslash Semicolon Quote Comma Period Slash".split(" ");

/** The layouts that a scanner may be set to. Each string lists the characters of its keys without Shift, then with it. */
export const LAYOUTS = [
  { digits: "0123456789)!@#$%^&*(", punctuation: "`-=[]\\;',./~_+{}|:\"<>?", swapsYAndZ: false }, // US
  { digits: '0123456789=!"§$%&/()', punctuation: "^ß´ü+#öä,.-°?`Ü*'ÖÄ;:_", swapsYAndZ: true }, // German
];

/** Returns the character for the key `code` in `layout`, or undefined if no layout affects it. @param {string} code @param {boolean} isShifted @param {(typeof LAYOUTS)[number]} layout */
export function decodeKey(code, isShifted, { digits, punctuation, swapsYAndZ }) {
  if (/^Digit\d$/.test(code)) return digits[Number(code[5]) + (isShifted ? 10 : 0)];
  if (/^Key[A-Z]$/.test(code)) {
    const letter = (swapsYAndZ && { Y: "Z", Z: "Y" }[code[3]]) || code[3];
    return isShifted ? letter : letter.toLowerCase();
  }
  const index = PUNCTUATION_CODES.indexOf(code);
  return index < 0 ? undefined : punctuation[index + (isShifted ? PUNCTUATION_CODES.length : 0)];
}
