/** Renders a barcode as SVG, so that it prints sharply at any resolution. */

import { h, svg } from "../shared/dom.js";

const QUIET_ZONE_MODULES = 12; // on each side; Code 128 requires at least 10
const MODULE_WIDTH_MM = 0.3387; // a whole number of dots at 300 and 600 dpi

/** Renders the barcode with its digits. @param {{ bars: string, code: string }} step @param {string} label */
export function renderBarcode({ bars, code }, label) {
  const width = bars.length + 2 * QUIET_ZONE_MODULES;
  const path = [...bars.matchAll(/1+/g)].map(
    ({ index, 0: { length } }) => `M${QUIET_ZONE_MODULES + index} 0h${length}v1h-${length}z`,
  );
  const size = {
    viewBox: `0 0 ${width} 1`,
    preserveAspectRatio: "none",
    width: `${width * MODULE_WIDTH_MM}mm`,
    height: "11mm",
  };
  const image = svg("svg", { ...size, role: "img", "aria-label": label }, svg("path", { d: path.join("") }));
  return h("div", { class: "barcode" }, image, h("span", null, code));
}
