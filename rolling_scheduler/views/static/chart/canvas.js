/** Canvas setup, text measurement and the color palette. */

const TOKEN_NAMES = /** @type {const} */ ([
  "surface",
  "line",
  "line-strong",
  "text",
  "text-muted",
  "accent",
  "on-accent",
  "bad",
  "draft",
  "draft-soft",
  "font",
  "chart-closed",
  "chart-past",
  "chart-down",
  "chart-setup",
  "chart-planned",
  "chart-planned-edge",
  "chart-late",
  "chart-late-edge",
  "chart-running",
  "chart-running-edge",
  "chart-done",
  "chart-done-edge",
]);

/** @typedef {Record<(typeof TOKEN_NAMES)[number], string>} Palette */

/** Returns the computed values of the design tokens at `element`. @param {Element} element */
export function readPalette(element) {
  const style = getComputedStyle(element);
  return /** @type {Palette} */ (
    Object.fromEntries(TOKEN_NAMES.map((name) => [name, style.getPropertyValue(`--${name}`)]))
  );
}

/** Resizes and clears `canvas`, and returns its 2D context, scaled to CSS pixels. @param {HTMLCanvasElement} canvas @param {number} width @param {number} height @param {Palette} palette */
export function prepareCanvas(canvas, width, height, palette, pixelRatio = devicePixelRatio) {
  const pixelWidth = Math.round(width * pixelRatio);
  const pixelHeight = Math.round(height * pixelRatio);
  if (canvas.width !== pixelWidth || canvas.height !== pixelHeight) {
    Object.assign(canvas, { width: pixelWidth, height: pixelHeight });
    canvas.style.height = `${height}px`;
  }
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d", { alpha: false }));
  context.setTransform(pixelRatio, 0, 0, pixelRatio, 0, 0);
  context.fillStyle = palette.surface;
  context.fillRect(0, 0, width + 1, height + 1);
  context.textBaseline = "middle";
  return context;
}

/** @type {Map<string, number>} */
const widths = new Map();

/** Returns the width of `text` in the context's font. Results are cached across frames. @param {CanvasRenderingContext2D} context @param {string} text @param {string} font The cache key of the context's current font. */
export function measureText(context, text, font) {
  const width = widths.get(font + text) ?? context.measureText(text).width;
  widths.set(font + text, width);
  return width;
}

/** @type {Map<string, CanvasPattern | string>} */
const hatchPatterns = new Map();

/** Returns a cached pattern of diagonal lines in `color`. @param {string} color */
export function getHatchPattern(color) {
  const cached = hatchPatterns.get(color);
  if (cached) return cached;
  const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
  const context = /** @type {CanvasRenderingContext2D} */ (tile.getContext("2d"));
  Object.assign(context, { strokeStyle: color, globalAlpha: 0.55 });
  context.stroke(new Path2D("M-1 9L9-1M-1 1L1-1M7 9L9 7"));
  const pattern = context.createPattern(tile, "repeat") ?? color;
  hatchPatterns.set(color, pattern);
  return pattern;
}
