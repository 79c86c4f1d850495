// A trip's signal with its events. Zooming asks the service for that stretch in more detail.
import { api } from "./api.js";
import { box, chart, path } from "./charts.js";
import { h, put } from "./dom.js";
import { eventName, isNotable } from "./events.js";
import { clock } from "./format.js";
import { notice, row, stack } from "./widgets.js";

const SHORTEST_S = 8;
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600];
const extent = (values) => values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);

export async function signalView(tripPath, events) {
  let trace = await api(`${tripPath}/signal`);
  const [origin, end] = extent(trace.times_s);
  const [low, high] = extent([...trace.acceleration_g, -0.1, 0.1]);
  const messages = stack();
  let [from, to, dragged] = [origin, end, null];

  const view = chart("The acceleration signal. Plus and minus zoom, and the arrow keys move.", 280, () => ({
    x: { range: [from - origin, to - origin], title: "Time into the trip (min:s)", format: clock, steps: TIME_STEPS },
    y: { range: [1.1 * low, 1.1 * high], title: "Acceleration (g), forward is up" },
    marks(x, y) {
      const place = (time) => x(Math.min(Math.max(time, from), to) - origin);
      const band = (start, stop, classes, tip) => box([place(start) - 1.5, place(stop) + 1.5], [y(1.1 * low), y(1.1 * high)], classes, tip);
      const shown = events.filter((event) => event.end_s >= from && event.start_s <= to);
      const point = (time, at) => (time < from || time > to || trace.acceleration_g[at] === null ? null : [place(time), y(trace.acceleration_g[at])]);
      return [
        shown.map((event) => band(event.start_s, event.end_s, `${event.kind} ${isNotable(event) || event.kind === "impact" ? "wash strong" : "faint"}`, `${eventName(event)}, ${event.peak_g.toFixed(2)} g`)),
        path(trace.times_s.map(point), "trace"),
        dragged && band(...dragged.toSorted((a, b) => a - b), "grey wash"),
      ];
    },
  }));

  async function zoom(centre, span) {
    span = Math.min(Math.max(span, SHORTEST_S), end - origin);
    const start = (from = Math.min(Math.max(centre - span / 2, origin), end - span));
    const stop = (to = from + span);
    view.draw();
    try {
      const finer = await api(`${tripPath}/signal`, { query: { from_s: start, to_s: stop } });
      if (start === from && stop === to) trace = finer;
      put(messages);
      view.draw();
    } catch (error) {
      put(messages, notice(error.message, "bad"));
    }
  }

  const move = (shift, factor) => zoom((from + to) / 2 + shift * (to - from), factor * (to - from));
  const controls = [
    ["Zoom in", "+", () => move(0, 0.5)],
    ["Zoom out", "-", () => move(0, 2)],
    ["Earlier", "ArrowLeft", () => move(-0.5, 1)],
    ["Later", "ArrowRight", () => move(0.5, 1)],
    ["Whole trip", "Escape", () => move(0, Infinity)],
  ];
  const timeAt = (event) => origin + view.across.invert(event.clientX - view.getBoundingClientRect().left);
  view.classList.add("zoomable");
  Object.assign(view, {
    tabIndex: 0,
    onkeydown: (event) => void controls.find(([, key]) => key === event.key)?.[2](),
    onpointerdown(event) {
      dragged = [timeAt(event), timeAt(event)];
      view.setPointerCapture(event.pointerId);
    },
    onpointermove(event) {
      if (!dragged) return;
      dragged[1] = timeAt(event);
      view.draw();
    },
    onpointerup() {
      const [a, b] = dragged ?? [0, 0];
      view.onpointercancel();
      if (Math.abs(b - a) > (to - from) / 100) zoom((a + b) / 2, Math.abs(b - a));
    },
    onpointercancel() {
      dragged = null;
      view.draw();
    },
  });

  function eventButton(event) {
    const onclick = () => {
      zoom(event.peak_s, 30);
      view.scrollIntoView({ block: "nearest" });
    };
    return h("button", { type: "button", title: "Zoom to this event", onclick }, clock(event.peak_s - origin));
  }
  const buttons = controls.map(([words, , onclick]) => h("button", { type: "button", onclick }, words));
  return { element: stack(view, row(buttons), messages), eventButton };
}
