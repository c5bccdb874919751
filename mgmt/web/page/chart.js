// One signal's trend, drawn by uPlot, with its limits, its episodes and its gaps.

import { colour, html, mark, say } from "./dom.js";
import { drawEpisodes, drawGaps, drawLimits, drawOutOfRange, drawWords } from "./overlays.js";
import { intervals } from "./past.js";
import { go } from "./range.js";
import { label } from "./signals.js";
import { count, dayOf, dotted, lastOf, minuteOf, moment, number, secondOf, withUnit } from "./words.js";

const height = 132, font = "12px system-ui, sans-serif";
const dark = matchMedia("(prefers-color-scheme: dark)");

/**
 * @typedef {object} Drawing
 * @property {PastSignal} signal
 * @property {[from: number, to: number]} bounds
 * @property {Limit[]} limits
 * @property {Episode[]} episodes
 */

/**
 * Lists the booleans or texts of a signal that has no numbers. Each then gets a lane, in place of a scale.
 * @param {Drawing} drawing
 */
const lanesOf = ({ signal: { trend } }) => trend?.times.length === 0 ? Object.keys(trend.words ?? {}).sort() : [];

/**
 * Returns uPlot's columns. They have a null in each gap that is wide enough to see, so that no line is drawn through it.
 * @param {Drawing} drawing
 * @returns {[times: number[], ...values: (number | null)[][]]}
 */
function columnsOf({ signal: { trend, gaps }, bounds: [from, to] }) {
  if (!trend) {
    return [[], [], [], []];
  }
  const visible = gaps.filter((gap) => gap.to - gap.from >= (to - from) / intervals);
  const breaks = [visible.map((gap) => (gap.from + gap.to) / 2), trend.below ?? [], trend.above ?? [], ...Object.values(trend.words ?? {})].flat();
  const rows = [...trend.times.map((time, i) => ({ time, i })), ...breaks.map((time) => ({ time, i: -1 }))].sort((a, b) => a.time - b.time);
  return [rows.map(({ time }) => time), ...[trend.max, trend.min, trend.mean].map((column) => rows.map(({ i }) => column[i] ?? null))];
}

/**
 * Labels the axis with clock times, and with the date where that changes.
 * @param {number[]} ticks
 * @param {number} step
 */
const timeLabels = (ticks, step) => ticks.map((tick) => step >= 86400 || secondOf(tick) === "00:00:00" ? dayOf(tick) : step < 60 ? secondOf(tick) : minuteOf(tick));

/**
 * @param {Drawing} drawing
 * @param {number | null} least
 * @param {number | null} most
 * @returns {[number, number]}
 */
function valueRange(drawing, least, most) {
  if (lanesOf(drawing).length > 0) {
    return [-0.5, lanesOf(drawing).length - 0.5];
  }
  const values = [least, most, ...drawing.limits.map((limit) => limit.value)].filter((value) => value !== null);
  const low = values.length ? Math.min(...values) : 0, high = values.length ? Math.max(...values) : 1;
  const margin = (high - low) * 0.14 || Math.abs(high) * 0.05 || 1;
  return [low - margin, high + margin];
}

/** @param {Drawing} drawing */
function summaryOf({ signal: { trend, gaps, too_dense } }) {
  if (!trend) {
    return too_dense ? "Too many samples to draw. Choose a shorter time." : "Loading…";
  }
  const words = Object.keys(trend.words ?? {}).sort().join(", ");
  return dotted([
    trend.times.length ? withUnit(`${number(Math.min(...trend.min))} to ${number(Math.max(...trend.max))}`, trend.unit) : !words && "No values in this time",
    words,
    (trend.below || trend.above) && "at times beyond the meter's range",
    gaps.length > 0 && count(gaps.length, "gap"),
    trend.other_units && "values in other units are left out",
  ]);
}

/**
 * @param {Plot} plot
 * @param {string | undefined} unit
 */
function readoutOf(plot, unit) {
  const [time, most, least, mean] = plot.data.map((column) => column[plot.cursor.idx ?? -1]);
  if (typeof time !== "number" || typeof mean !== "number" || typeof least !== "number" || typeof most !== "number") {
    return "";
  }
  return `${moment(time, secondOf)}: ${withUnit(number(mean, 4), unit)}${least < most ? ` (${number(least)} to ${number(most)})` : ""}`;
}

/**
 * @param {() => Drawing} drawing
 * @param {HTMLElement} readout
 * @returns {import("uplot").Options}
 */
function optionsFor(drawing, readout) {
  const axis = { font, stroke: () => colour("quiet"), grid: { stroke: () => colour("grid"), width: 1 }, ticks: { show: false } };
  const edge = { stroke: "transparent", points: { show: false } };
  return {
    width: 300, height, legend: { show: false }, padding: [6, 20, 0, 0],
    cursor: { y: false, points: { show: false }, drag: { x: true, y: false, setScale: false, dist: 8 }, sync: { key: "wearer" }, bind: { dblclick: () => null } },
    scales: { x: { range: () => drawing().bounds }, y: { range: (_, least, most) => valueRange(drawing(), least, most) } },
    axes: [
      { ...axis, size: 24, gap: 2, space: 76, values: (_, ticks, _axis, _space, step) => timeLabels(ticks, step) },
      { ...axis, size: 48, gap: 2, space: 24, values: (_, ticks) => ticks.map((tick) => lanesOf(drawing()).length > 0 ? "" : number(tick)) },
    ],
    series: [{}, edge, edge, {
      stroke: () => colour("trend"), width: drawing().signal.waveform ? 0.5 : 1.5,
      points: { show: false, size: 5, fill: () => colour("trend"), filter: lonePoints },
    }],
    bands: [{ series: [1, 2], fill: () => colour("trend-band") }],
    hooks: {
      drawAxes: [(plot) => drawEpisodes(plot, drawing().episodes), (plot) => drawGaps(plot, drawing().signal.gaps)],
      draw: [(plot) => drawLimits(plot, drawing().limits), (plot) => drawOutOfRange(plot, drawing().signal.trend),
        (plot) => drawWords(plot, lanesOf(drawing()), drawing().signal.trend)],
      setCursor: [(plot) => say(readout, readoutOf(plot, drawing().signal.trend?.unit))],
      setSelect: [zoomToSelection],
    },
  };
}

/**
 * Chooses the values that need a dot: all of a few, and otherwise those that no line reaches.
 * @param {Plot} plot
 * @param {number} series
 */
function lonePoints(plot, series) {
  const values = Array.from(plot.data[series]), isFew = values.length <= 30;
  return values.flatMap((value, i) => value !== null && (isFew || (values[i - 1] ?? values[i + 1] ?? null) === null) ? [i] : []);
}

/** @param {Plot} plot */
function zoomToSelection(plot) {
  const { left, width } = plot.select;
  if (width > 0) {
    const from = plot.posToVal(left, "x"), to = plot.posToVal(left + width, "x");
    plot.setSelect({ left: 0, width: 0, top: 0, height: 0 }, false);
    go({ span: to - from, to }); // Every trend has the selection, and they all go to the same address.
  }
}

/**
 * @param {Drawing} first
 * @returns {import("./dom.js").Row<Drawing>}
 */
export function makeChart(first) {
  let drawing = first, drawn = "";
  const name = label(lastOf(first.signal.stream)), summary = html("bdi", "quiet"), readout = html("bdi", "readout"), frame = html("div", "plot");
  const element = html("figure", "chart", html("figcaption", "", html("h3", "", html("bdi", "", name)), summary, readout), frame);
  const plot = new uPlot(optionsFor(() => drawing, readout), columnsOf(drawing), frame);
  element.dataset.stream = first.signal.stream;
  frame.role = "img";
  plot.over.addEventListener("click", (event) => go({ at: plot.posToVal(event.offsetX, "x") }));
  const resizing = new ResizeObserver(() => {
    if (frame.isConnected) {
      plot.setSize({ width: frame.clientWidth, height });
    } else {
      resizing.disconnect();
      plot.destroy();
    }
  });
  resizing.observe(frame);
  return {
    element,
    update(next) {
      drawing = next;
      // A long trend is not drawn again until it has moved by a pixel.
      const { signal, bounds: [from, to], limits, episodes } = next, pixel = Math.floor(to / ((to - from) / intervals));
      const state = JSON.stringify([pixel, Math.round(to - from), signal.trend?.times.length, signal.trend?.times[0], lanesOf(next), signal.gaps.length, limits, episodes, dark.matches]);
      if (state !== drawn) {
        drawn = state;
        plot.setData(columnsOf(drawing));
        say(summary, summaryOf(drawing));
        mark(element, "aria-busy", !signal.trend && !signal.too_dense && "true");
        mark(frame, "aria-label", dotted([`Trend of ${name}`, ...limits.map(({ side, value }) => `${side} limit ${value}`), episodes.length > 0 && count(episodes.length, "alarm")]));
      }
    },
  };
}
