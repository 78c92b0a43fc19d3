/**
 * Reads a keyboard-wedge barcode scanner, which types a text followed by Enter or Tab. Outside a text field, all
 * characters belong to a scan. Inside one, a scan is recognized by its speed, and removed from the field.
 */

import { decodeKey, LAYOUTS } from "./keyboard-layouts.js";

const STEP_CODE_PATTERN = /7\d{17}$/; // see views/barcodes.py
const SCAN_TIMEOUT_MS = 2000;
const DUPLICATE_ENTER_MS = 500; // some scanners send both CR and LF
const MAX_BURST_GAP_MS = 50;
const MAX_SINGLE_KEY_GAP_MS = 15; // people can roll over two keys within MAX_BURST_GAP_MS

/**
 * @typedef {object} Keystroke
 * @property {string} text The character under the device's layout.
 * @property {string} code The physical key, or "Alt" for a character that was entered as an Alt code.
 * @property {boolean} isShifted
 * @property {number} timestamp
 * @property {string} previousValue The value of the focused field before the keystroke.
 */

/** @param {EventTarget | null} target */
const getTextField = (target) =>
  target instanceof HTMLInputElement && !["checkbox", "radio"].includes(target.type) ? target : null;

/** Returns the distinct readings of `keystrokes`: under the device's layout first, then under each of LAYOUTS. @param {Keystroke[]} keystrokes */
function decodeKeystrokes(keystrokes) {
  const alternatives = LAYOUTS.map((layout) =>
    keystrokes.map(({ code, isShifted, text }) => decodeKey(code, isShifted, layout) ?? text),
  );
  return [...new Set([keystrokes.map(({ text }) => text), ...alternatives].map((characters) => characters.join("")))];
}

/** Returns the last `keystrokes` that arrived faster than a person types, up to a terminator at `endTime`. @param {Keystroke[]} keystrokes @param {number} endTime */
function getBurst(keystrokes, endTime) {
  let start = keystrokes.length;
  while (start > 0) {
    const { code, timestamp } = keystrokes[start - 1];
    if (code !== "Alt" && (keystrokes[start]?.timestamp ?? endTime) - timestamp > MAX_BURST_GAP_MS) break;
    start--;
  }
  const burst = keystrokes.slice(start);
  const isRollover =
    burst.length === 1 && burst[0].code !== "Alt" && endTime - burst[0].timestamp > MAX_SINGLE_KEY_GAP_MS;
  return isRollover ? [] : burst;
}

/** Returns the scan that ends at `endTime`, or null if `keystrokes` were typed by a person. @param {Keystroke[]} keystrokes @param {boolean} isInField @param {number} endTime */
function extractScan(keystrokes, isInField, endTime) {
  // A step code is recognized at any speed, and by key position even if the scanner holds Shift for digits.
  const unshifted = keystrokes.map((keystroke) => ({ ...keystroke, isShifted: false }));
  const code = decodeKeystrokes(unshifted)
    .map((text) => STEP_CODE_PATTERN.exec(text)?.[0])
    .find(Boolean);
  const scanned = code ? keystrokes.slice(-code.length) : isInField ? getBurst(keystrokes, endTime) : keystrokes;
  if (!scanned.length) return null;
  return {
    texts: code ? [code] : decodeKeystrokes(scanned),
    previousValue: scanned[0].previousValue,
    isStepCode: Boolean(code),
  };
}

/** Calls `onScan` with the possible readings of each scan, and with the search field's text on Enter. @param {(texts: string[]) => unknown} onScan */
export function listenForScans(onScan) {
  /** @type {Keystroke[]} */
  let keystrokes = [];
  let altCode = "";
  let lastScanTime = -DUPLICATE_ENTER_MS;
  let isFocusFromPointer = false;
  let suppressesSpace = false;

  /** @param {KeyboardEvent} event @param {boolean} isEnter */
  function handleTerminator(event, isEnter) {
    const field = getTextField(event.target);
    const isSearch = field?.type === "search";
    const scan = extractScan(keystrokes, field !== null, event.timeStamp);
    keystrokes = [];
    const searchText = isSearch && !scan?.isStepCode && (isEnter || scan) ? field.value : "";
    const texts = [...new Set([searchText, ...(scan?.texts ?? [])].map((text) => text.trim()))].filter(Boolean);
    if (texts.length) {
      if (field) field.value = isSearch ? "" : (scan?.previousValue ?? "");
      field?.dispatchEvent(new Event("input", { bubbles: true }));
      event.preventDefault();
      lastScanTime = event.timeStamp;
      onScan(texts);
    } else if (!isEnter) isFocusFromPointer = false;
    // A built-in scanner may send only its Enter as a key, so Enter activates only a button that was focused by Tab.
    else if (field || isFocusFromPointer || event.timeStamp - lastScanTime < DUPLICATE_ENTER_MS) event.preventDefault();
  }

  /** @param {KeyboardEvent} event @param {string} text @param {string} code */
  function recordKeystroke(event, text, code) {
    const previousValue = getTextField(event.target)?.value ?? "";
    keystrokes.push({ text, code, isShifted: event.shiftKey, timestamp: event.timeStamp, previousValue });
  }

  /** @param {KeyboardEvent} event */
  function handleKeyDown(event) {
    const field = getTextField(event.target);
    if (field?.type === "password") return;
    if (event.timeStamp - (keystrokes.at(-1)?.timestamp ?? 0) > SCAN_TIMEOUT_MS) keystrokes = [];
    if (event.altKey && /^Numpad\d$/.test(event.code)) {
      altCode += event.code.slice(-1);
      return event.preventDefault();
    }
    if ((event.ctrlKey || event.altKey || event.metaKey) && !event.getModifierState("AltGraph")) return;
    if (event.key === "Enter" || event.key === "Tab") return handleTerminator(event, event.key === "Enter");
    if ([...event.key].length > 1 && event.key !== "Dead") return;
    suppressesSpace = !field && event.key === " " && (keystrokes.length > 0 || isFocusFromPointer);
    if (!field && event.key === " " && !suppressesSpace) return;
    recordKeystroke(event, event.key === "Dead" ? "" : event.key, event.code);
    if (!field) event.preventDefault();
  }

  /** @param {KeyboardEvent} event */
  function handleKeyUp(event) {
    // Some browsers activate a button when the space bar is released.
    if (event.key === " " && suppressesSpace) event.preventDefault();
    if (event.key !== "Alt" || !altCode) return;
    // In Alt+keypad mode, a scanner sends each character's decimal code while it holds Alt.
    const character = String.fromCharCode(Number(altCode));
    altCode = "";
    event.preventDefault();
    if ("\r\n\t".includes(character)) handleTerminator(event, character !== "\t");
    else recordKeystroke(event, character, "Alt");
  }

  function handlePointerDown() {
    keystrokes = [];
    isFocusFromPointer = true;
  }

  addEventListener("keydown", handleKeyDown, true);
  addEventListener("keyup", handleKeyUp, true);
  addEventListener("pointerdown", handlePointerDown, true);
}
