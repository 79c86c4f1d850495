import { api, driverPath, everyItem, modelPath } from "./api.js";
import { chart, path } from "./charts.js";
import { svg } from "./dom.js";
import { clock, day, index, plural } from "./format.js";
import { COLUMNS, layersCard, riskStats, tripBadge } from "./scores.js";
import { card, heading, link, muted, pagedTable } from "./widgets.js";

const TRIPS = [
  COLUMNS.trip,
  ["Label", (trip) => trip.label, "wide"],
  ["Status", tripBadge],
  COLUMNS.date,
  ["Driving (min:s)", (trip) => clock(trip.scored_seconds), "number wide"],
  COLUMNS.index,
  COLUMNS.relativity,
  COLUMNS.score,
];

export async function driverPage(id) {
  const driver = await api(driverPath(id));
  const [model, history, trips] = await Promise.all([
    api(modelPath(driver.model_version)),
    everyItem(`${driverPath(id)}/history`),
    pagedTable(`${driverPath(id)}/trips`, { limit: 20, sort: "-started_at" }, TRIPS, "No trips."),
  ]);
  return [
    heading(`Driver ${id}`, [link("", "Portfolio"), ` · ${plural(driver.trip_count, "trip")} counted · model ${driver.model_version}`]),
    riskStats(driver),
    card(
      "Index over time",
      "The index after each trip, oldest first. The band is its 90% interval, and the dashed line the model's average trip.",
      history.length ? historyChart(history, model.portfolio.mean) : muted("No trip counts, so the index is the portfolio's prior."),
    ),
    layersCard("Where the index comes from", driver, model),
    card("Trips", "The newest first.", trips),
  ];
}

function historyChart(history, mean) {
  const top = history.reduce((most, point) => Math.max(most, point.interval.upper), mean);
  // Half a step of room at each end gives a single trip a band too.
  const padded = [[0.8, history[0]], ...history.map((point, at) => [at + 1, point]), [history.length + 0.2, history.at(-1)]];
  const date = (number) => day(history[number - 1].started_at).replace(/ \d+$/, "");
  return chart(`The driver's index after each of ${plural(history.length, "trip")}`, 260, () => ({
    x: { range: [0.8, history.length + 0.2], title: "One step a trip", steps: [1], format: date },
    y: { range: [0, 1.05 * top], title: "Risk index" },
    marks(x, y) {
      const edge = (end) => padded.map(([at, point]) => [x(at), y(point.interval[end])]);
      const dot = (point, at) =>
        svg("circle", { class: "blue", cx: x(at + 1), cy: y(point.risk_index), r: 3.5 }, svg("title", {}, `${point.trip_id}, ${day(point.started_at)}: ${index(point.risk_index)}`));
      return [
        path([...edge("upper"), ...edge("lower").reverse()], "blue wash"),
        path([0.8, history.length + 0.2].map((at) => [x(at), y(mean)]), "reference"),
        path(history.map((point, at) => [x(at + 1), y(point.risk_index)]), "line"),
        history.length <= 100 && history.map(dot),
      ];
    },
  }));
}
