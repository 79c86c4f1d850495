// A trip's events, with the ones that a driver would remember first.
import { h } from "./dom.js";
import { percent, plural } from "./format.js";
import { badge, muted, notice, table } from "./widgets.js";

const SEVERITY_TONES = { mild: "", firm: "fair", harsh: "bad" };
const MOST_SHOWN = 10;

export function eventName(event) {
  if (event.kind !== "impact") return event.kind;
  return event.possible_collision ? "possible collision" : "knock on the device";
}

export const isNotable = (event) => event.possible_collision || (event.kind !== "impact" && event.severity !== "mild");

export const collisionNotice = (events) =>
  events.some((event) => event.possible_collision) &&
  notice("The speed collapsed with an impact, so this trip may include a collision. That is a reason to ask, not proof.", "bad");

// `when` gives the first cell of an event's row.
export function eventsTable(events, when) {
  if (!events.length) return muted("No manoeuvre stands out in this trip.");
  const place = (event) => (event.latitude == null ? "" : `${event.latitude.toFixed(4)}, ${event.longitude.toFixed(4)}`);
  const shape = [
    ["At", when, "tight"],
    ["What", eventName],
    ["Severity", (event) => event.kind !== "impact" && badge(event.severity, SEVERITY_TONES[event.severity])],
    ["Peak", (event) => `${event.peak_g.toFixed(2)} g`, "number"],
    ["Deepest layer", (event) => event.layer ?? "not counted", "number wide"],
    ["Share of index", (event) => percent(event.share), "number"],
    ...(events.some(place) ? [["Position", place, "number wide"]] : []),
  ];
  const ranked = events.toSorted((a, b) => b.possible_collision - a.possible_collision || b.share - a.share);
  const leading = ranked.filter(isNotable).slice(0, MOST_SHOWN);
  const rest = ranked.filter((event) => !leading.includes(event));
  const restWords = `${plural(rest.length, rest.some(isNotable) ? "other event" : "minor event")}`;
  return [
    leading.length ? table(shape, leading) : muted("There was no firm or harsh manoeuvre in this trip."),
    rest.length > 0 && h("details", {}, h("summary", {}, restWords), table(shape, rest)),
  ];
}
