// What is drawn on a trend besides its values. Each has a shape or a label of its own, so that none rests on colour.

import { colour } from "./dom.js";
import { priorities } from "./episodes.js";
import { causeInWords } from "./signals.js";
import { number } from "./words.js";

/**
 * Draws within a plot's frame, in CSS pixels from its top left corner.
 * @param {Plot} plot
 * @param {(pen: CanvasRenderingContext2D, width: number, height: number) => void} draw
 */
function within({ ctx: pen, bbox }, draw) {
  const width = bbox.width / uPlot.pxRatio, height = bbox.height / uPlot.pxRatio;
  pen.save();
  pen.translate(bbox.left, bbox.top);
  pen.scale(uPlot.pxRatio, uPlot.pxRatio);
  pen.beginPath();
  pen.rect(0, 0, width, height);
  pen.clip();
  pen.font = "11px system-ui, sans-serif";
  pen.textAlign = "left";
  pen.textBaseline = "middle";
  pen.lineWidth = 1;
  draw(pen, width, height);
  pen.restore();
}

/**
 * Returns the left edge and the width of a stretch of time, which is never too narrow to see.
 * @param {Plot} plot
 * @param {number} from
 * @param {number} to
 */
function stretch(plot, from, to) {
  const { min = from, max = to } = plot.scales.x;
  const left = plot.valToPos(Math.max(from, min), "x");
  return [left, to < min ? 0 : Math.max(plot.valToPos(Math.min(to, max), "x") - left, 2)];
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {string} text
 * @param {number} x
 * @param {number} y
 * @param {string} ink
 */
function tag(pen, text, x, y, ink) {
  pen.fillStyle = colour("card");
  pen.fillRect(x - 3, y - 7, pen.measureText(text).width + 6, 14);
  pen.fillStyle = colour(ink);
  pen.fillText(text, x, y + 0.5);
}

/** @param {CanvasRenderingContext2D} pen */
function hatching(pen) {
  const size = 7, tile = document.createElement("canvas");
  tile.width = size;
  tile.height = size;
  const own = /** @type {CanvasRenderingContext2D} */ (tile.getContext("2d"));
  own.strokeStyle = colour("edge");
  own.moveTo(0, size);
  own.lineTo(size, 0);
  own.stroke();
  return pen.createPattern(tile, "repeat") ?? "";
}

/**
 * @param {Plot} plot
 * @param {Gap[]} gaps
 */
export const drawGaps = (plot, gaps) => gaps.length > 0 && within(plot, (pen, _, height) => {
  const pattern = hatching(pen);
  for (const gap of gaps) {
    const [left, width] = stretch(plot, gap.from, gap.to), cause = causeInWords(gap), room = width - pen.measureText(cause).width;
    pen.fillStyle = pattern;
    pen.fillRect(left, 0, width, height);
    if (room > 12) {
      tag(pen, cause, left + room / 2, height / 2, "quiet");
    }
  }
});

/**
 * @param {Plot} plot
 * @param {Episode[]} episodes
 */
export const drawEpisodes = (plot, episodes) => within(plot, (pen, _, height) => {
  for (const { began, ended, active, priority } of episodes) {
    const [left, width] = stretch(plot, began, active ? Infinity : ended ?? began);
    pen.fillStyle = colour(`${priority}-wash`);
    pen.fillRect(left, 0, width, height);
    pen.fillStyle = colour(`${priority}-ink`);
    pen.fillRect(left, 0, width, 3);
    pen.fillText("!".repeat(priorities.length - priorities.indexOf(priority)), left + 2, 11);
  }
});

/**
 * @param {Plot} plot
 * @param {Limit[]} limits
 */
export const drawLimits = (plot, limits) => within(plot, (pen, width) => {
  pen.setLineDash([6, 4]);
  pen.strokeStyle = colour("high-ink");
  limits.forEach(({ side, value }, i) => {
    const y = Math.round(plot.valToPos(value, "y")) + 0.5;
    pen.beginPath();
    pen.moveTo(0, y);
    pen.lineTo(width, y);
    pen.stroke();
    tag(pen, `${side} ${number(value)}`, 8 + 68 * (i % 4), y, "high-ink");
  });
});

/**
 * Marks the times at which a value was beyond its meter's range, at that edge of the plot.
 * @param {Plot} plot
 * @param {Trend | undefined} trend
 */
export const drawOutOfRange = (plot, trend) => within(plot, (pen, _, height) => {
  pen.fillStyle = colour("ink");
  pen.textAlign = "center";
  trend?.below?.forEach((time) => pen.fillText("▼", plot.valToPos(time, "x"), height - 6));
  trend?.above?.forEach((time) => pen.fillText("▲", plot.valToPos(time, "x"), 8));
});

/**
 * Fills the lane of each boolean or text wherever the signal had that value.
 * @param {Plot} plot
 * @param {string[]} lanes
 * @param {Trend | undefined} trend
 */
export const drawWords = (plot, lanes, trend) => within(plot, (pen, _, height) => {
  const thickness = Math.min(0.6 * height / lanes.length, 16);
  lanes.forEach((word, lane) => {
    const y = height * (1 - (lane + 0.5) / lanes.length);
    pen.fillStyle = colour("trend");
    trend?.words?.[word].forEach((time) => pen.fillRect(plot.valToPos(time, "x") - 2, y - thickness / 2, 4, thickness));
    tag(pen, word, 3, y, "ink");
  });
});
