/** Estimates the shop's time offline. The device clock may be wrong, so it is used only for elapsed time. */

import { ShopClock } from "../shared/clock.js";
import { getRecord, loadRecords, saveRecord } from "./storage.js";

/** @import { ClockData } from "../shared/clock.js" */
/** @typedef {{ clock: ClockData, now: number, speed: number, heard: number }} TimeSample */

const STORAGE_KEY = "terminal.time";
const SAVE_INTERVAL_MS = 60000;

/** @type {TimeSample} */
let sample = { clock: { start: null, timezone: "UTC" }, now: 0, speed: 0, heard: 0 };

export let clock = new ShopClock(sample.clock);

/** Loads the last stored time sample. It is as durable as the taps, whose timestamps depend on it. */
export async function loadTime() {
  await loadRecords(STORAGE_KEY);
  sample = getRecord(STORAGE_KEY) ?? sample;
  clock = new ShopClock(sample.clock);
}

/** Takes the time sample from a server response, and stores it once per SAVE_INTERVAL_MS. @param {Omit<TimeSample, "heard">} response */
export function setTime({ clock: data, now, speed }) {
  const hasClockChanged = JSON.stringify(data) !== JSON.stringify(sample.clock);
  if (hasClockChanged) clock = new ShopClock(data);
  sample = { clock: data, now, speed, heard: Date.now() };
  const storedAge = Math.abs(sample.heard - (getRecord(STORAGE_KEY)?.heard ?? 0));
  if (hasClockChanged || storedAge > SAVE_INTERVAL_MS) saveRecord(STORAGE_KEY, sample);
}

/** Returns the current shop time, in minutes from the shop's start. */
export const getNow = () => sample.now + (Math.max(0, Date.now() - sample.heard) / 60000) * sample.speed;

/** Formats `minute` as a time of day, with the date unless it is today. @param {number} minute */
export const formatShortTime = (minute) =>
  clock.getMidnight(minute) === clock.getMidnight(getNow()) ? clock.formatTime(minute) : clock.formatDateTime(minute);

/** Converts `epochMs` to minutes from the shop's start. @param {number} epochMs */
export const toShopMinute = (epochMs) => (epochMs - clock.origin) / 60000;
