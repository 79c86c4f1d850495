// Small SVG charts, drawn again whenever their width changes.
import { h, put, svg } from "./dom.js";
import { figure } from "./format.js";

const MARGIN = { top: 18, right: 14, bottom: 40, left: 52 };

function ticks([low, high], count, steps) {
  const rough = (high - low) / count || 1;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [...(steps ?? []), ...[1, 2, 5, 10].map((m) => m * power)].find((size) => size >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, at) => (first + at) * step + 0);
}

function scale([low, high], from, to) {
  const place = (value) => from + ((value - low) / (high - low || 1)) * (to - from);
  place.invert = (pixel) => low + ((pixel - from) / (to - from)) * (high - low);
  return place;
}

// `describe()` gives {x, y, marks}. An axis is {range, title, format, steps}; marks(x, y) draws the data.
export function chart(label, height, describe) {
  const holder = h("div", { class: "chart", role: "img", "aria-label": label });
  holder.style.height = `${height}px`;
  holder.draw = () => {
    const width = holder.clientWidth;
    if (!width) return;
    const { x, y, marks } = describe();
    const [right, floor] = [width - MARGIN.right, height - MARGIN.bottom];
    const [across, up] = [scale(x.range, MARGIN.left, right), scale(y.range, floor, MARGIN.top)];
    const text = (words, x, y, anchor) => svg("text", { x, y, "text-anchor": anchor }, words);
    const levels = ticks(y.range, 5, y.steps).map((value) => [
      svg("line", { class: "grid", x1: MARGIN.left, x2: right, y1: up(value), y2: up(value) }),
      text((y.format ?? figure)(value), MARGIN.left - 6, up(value) + 4, "end"),
    ]);
    const places = ticks(x.range, width / 85, x.steps).map((value) => text((x.format ?? figure)(value), across(value), floor + 17, "middle"));
    const titles = [text(y.title, 0, 9, "start"), text(x.title, (MARGIN.left + right) / 2, height - 4, "middle")];
    holder.across = across;
    put(holder, svg("svg", { width, height }, levels, places, titles, marks(across, up)));
  };
  new ResizeObserver(holder.draw).observe(holder);
  return holder;
}

// A null point lifts the pen.
export function path(points, classes) {
  const moves = points.map((point, at) => (point ? `${points[at - 1] ? "L" : "M"}${point.map((n) => n.toFixed(1))}` : ""));
  return svg("path", { class: classes, d: moves.join("") });
}

export function box([x1, x2], [y1, y2], classes, tip) {
  const size = { width: Math.abs(x2 - x1), height: Math.abs(y2 - y1) };
  return svg("rect", { class: classes, x: Math.min(x1, x2), y: Math.min(y1, y2), ...size }, tip && svg("title", {}, tip));
}

// Bars within a table's cell, one above the other: each is [share of the width, classes].
export function meter(...bars) {
  const height = 14 / bars.length;
  const drawn = bars.map(([share, classes], at) => svg("rect", { class: classes, y: at * height, height: height - 1, width: `${100 * share}%`, rx: 2 }));
  return svg("svg", { class: "meter", "aria-hidden": "true" }, drawn);
}
