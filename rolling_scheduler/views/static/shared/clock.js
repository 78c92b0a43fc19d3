/** Converts minutes from the shop's start to dates in the shop's time zone, independent of the browser's zone. */

import { formatNumber } from "./format.js";
import { locale } from "./preferences.js";
import { t } from "./text.js";

export const DAY_MINUTES = 1440;

/** @typedef {{ start: string | null, timezone: string }} ClockData If `start` is null, times are plain minutes without dates. */

export class ShopClock {
  /** @type {Map<number, number>} */
  #offsets = new Map();
  #formats;

  /** @param {ClockData} data */
  constructor({ start, timezone }) {
    this.hasDates = start !== null;
    this.origin = start === null ? 0 : Date.parse(start);
    this.timezone = timezone;
    /** @param {Intl.DateTimeFormatOptions} options */
    const createFormat = (options, tag = locale) => new Intl.DateTimeFormat(tag, { timeZone: timezone, ...options });
    this.#formats = {
      day: createFormat({ weekday: "short", day: "numeric", month: "short" }),
      date: createFormat({ day: "numeric", month: "short", year: "numeric" }),
      time: createFormat({ timeStyle: "short" }),
      offset: createFormat({ timeZoneName: "longOffset" }, "en-GB"),
    };
  }

  /** Returns a clock whose origin is the Unix epoch. A null `timezone` disables dates. @param {string | null} timezone */
  static createUnixClock(timezone) {
    return new ShopClock({ start: timezone && "1970-01-01T00:00:00Z", timezone: timezone ?? "UTC" });
  }

  /** Converts `minute` to a Date, rounded to whole seconds because responses round their minutes. @param {number} minute */
  toDate(minute) {
    return new Date(this.origin + Math.round(minute * 60) * 1000);
  }

  /** Converts an ISO 8601 timestamp with an offset to shop minutes. @param {string} iso */
  parseIso(iso) {
    return (Date.parse(iso) - this.origin) / 60000;
  }

  /** Returns "Mon 4 Jan". @param {number} minute */
  formatDay(minute) {
    return this.#formats.day.format(this.toDate(minute)).replace(",", "");
  }

  /** Returns "4 Jan 2027". @param {number} minute */
  formatDate(minute) {
    return this.#formats.date.format(this.toDate(minute));
  }

  /** Returns "06:00". @param {number} minute */
  formatTime(minute) {
    return this.#formats.time.format(this.toDate(minute));
  }

  /** Returns "Mon 4 Jan 06:00", or "minute 90" in a shop with no dates. @param {number} minute */
  formatDateTime(minute) {
    return this.hasDates
      ? `${this.formatDay(minute)} ${this.formatTime(minute)}`
      : t("minuteNumber", { minute: formatNumber(minute) });
  }

  /** Converts `minute` to local minutes since 1970, in which multiples of DAY_MINUTES are midnights. @param {number} minute */
  toWallMinutes(minute) {
    const utc = this.toDate(minute).getTime() / 60000;
    const quarter = Math.floor(utc / 15);
    let offset = this.#offsets.get(quarter);
    if (offset === undefined) {
      const [, sign, hours, minutes] = this.#formats.offset.format(utc * 60000).match(/GMT([+−-])(\d\d):(\d\d)/) ?? [];
      offset = sign ? (sign === "+" ? 1 : -1) * (Number(hours) * 60 + Number(minutes)) : 0;
      this.#offsets.set(quarter, offset);
    }
    return utc + offset;
  }

  /** The inverse of `toWallMinutes`. @param {number} wallMinutes */
  fromWallMinutes(wallMinutes) {
    const estimate = wallMinutes - this.origin / 60000;
    const refined = estimate + wallMinutes - this.toWallMinutes(estimate);
    return refined + wallMinutes - this.toWallMinutes(refined);
  }

  /** Returns the start of the day that contains `minute`, shifted by `daysLater`. @param {number} minute */
  getMidnight(minute, daysLater = 0) {
    return this.fromWallMinutes((Math.floor(this.toWallMinutes(minute) / DAY_MINUTES) + daysLater) * DAY_MINUTES);
  }

  /** Formats `minute` as "2027-01-04T06:00", the format of a datetime-local input. @param {number} minute */
  toLocalIso(minute) {
    return new Date(Math.round(this.toWallMinutes(minute) * 60) * 1000).toISOString().slice(0, 16);
  }

  /** The inverse of `toLocalIso`. It also accepts a date without a time. @param {string} text */
  fromLocalIso(text) {
    return this.fromWallMinutes(Date.parse(text.includes("T") ? `${text}Z` : text) / 60000);
  }
}
