/** The visible time interval of the chart, and its mapping to pixels. */

import { DAY_MINUTES } from "../shared/clock.js";
import { isPast } from "./data.js";

/** @import { Plan } from "./data.js" */

const MIN_SPAN = 10;
const MAX_SPAN = 2 * 365 * DAY_MINUTES;
const PAST_FRACTION = 0.12; // fraction of the width to the left of the current time
const MIN_READABLE_BAR_WIDTH = 44; // pixels

export class Viewport {
  from = 0;
  span = DAY_MINUTES;
  width = 1000;
  /** True until the user pans. While true, the viewport tracks the current time. */
  followsNow = true;

  get to() {
    return this.from + this.span;
  }

  /** @param {number} minute */
  toX(minute) {
    return ((minute - this.from) / this.span) * this.width;
  }

  /** @param {number} x */
  toMinute(x) {
    return this.from + (x / this.width) * this.span;
  }

  /** Sets the initial span from the median bar length and the plan's extent. @param {Plan} plan */
  resetView(plan) {
    const bars = plan.bars.filter((bar) => plan.now === null || !isPast(bar));
    const [first, last] = getExtent(bars, plan.now ?? 0);
    const lengths = bars.map((bar) => bar.end - bar.start).sort((a, b) => a - b);
    const readable = ((lengths[lengths.length >> 1] ?? 0) * this.width) / MIN_READABLE_BAR_WIDTH;
    const days = Math.min(
      7 * DAY_MINUTES,
      Math.max(this.width < 600 ? 0.6 * DAY_MINUTES : 2.4 * DAY_MINUTES, readable),
    );
    const begin = plan.now ?? first;
    const leadTime = Math.min(3 * DAY_MINUTES, Math.max(0, first - begin)); // idle time before the first bar, such as a weekend, extends the span
    const fullSpan = Math.max(plan.now === null ? MIN_SPAN : 480, (last - begin) * 1.2);
    this.span = Math.min(fullSpan, plan.clock.hasDates ? days + leadTime : readable * 3 || fullSpan);
    this.panToNow(plan);
  }

  /** Pans to `plan.now`, or to the first bar if that is null. @param {Plan} plan */
  panToNow(plan) {
    this.from = plan.now === null ? getExtent(plan.bars, 0)[0] - this.span / 60 : plan.now - this.span * PAST_FRACTION;
    this.followsNow = plan.now !== null;
  }

  /** Fits the interval from `first` to `last`, with a margin. @param {number} first @param {number} last */
  fit(first, last) {
    this.span = Math.min(MAX_SPAN, Math.max(MIN_SPAN, last - first) * 1.12);
    this.from = first - this.span * 0.05;
    this.followsNow = false;
  }

  /** @param {number} pixels */
  pan(pixels) {
    this.from = this.toMinute(pixels);
    this.followsNow = false;
  }

  /** Multiplies the span by `factor`, keeping the time at pixel `x` fixed. @param {number} factor @param {number} [x] */
  zoom(factor, x) {
    const span = Math.max(MIN_SPAN, Math.min(MAX_SPAN, this.span * factor));
    this.from += (this.span - span) * (x === undefined ? (this.followsNow ? PAST_FRACTION : 0.5) : x / this.width);
    this.span = span;
    if (x !== undefined) this.followsNow = false;
  }
}

/** Returns the earliest setup start and latest end of `bars`, or `fallback` for both if there are none. @param {{ setupStart: number, end: number }[]} bars @param {number} fallback */
export function getExtent(bars, fallback) {
  if (!bars.length) return [fallback, fallback];
  const first = bars.reduce((minimum, bar) => Math.min(minimum, bar.setupStart), Infinity);
  return [first, bars.reduce((maximum, bar) => Math.max(maximum, bar.end), -Infinity)];
}
