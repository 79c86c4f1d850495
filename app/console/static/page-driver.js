import { api, driverPath, everyItem, modelPath } from "./api.js";
import { chart, path } from "./charts.js";
import { h, put, svg } from "./dom.js";
import { privacyCard } from "./driver-privacy.js";
import { clock, day, endOfDay, figure, plural, startOfDay, times } from "./format.js";
import { driverRatingsCard } from "./page-ratings.js";
import { COLUMNS, layersCard, relativityRange, riskStats, tripBadge } from "./scores.js";
import { action, card, field, heading, link, muted, notice, pagedTable, stack } from "./widgets.js";

const TRIPS = [
  COLUMNS.trip,
  ["Label", (trip) => trip.label, "wide"],
  ["Status", tripBadge],
  ["Signal", (trip) => (trip.signal_deleted_at ? "deleted" : "kept"), "wide"],
  COLUMNS.date,
  ["Driving (min:s)", (trip) => clock(trip.scored_seconds), "number wide"],
  COLUMNS.relativity,
  COLUMNS.score,
];

export async function driverPage(id) {
  const lifetime = await api(driverPath(id));
  const model = await api(modelPath(lifetime.model_version));
  const [figures, layers, trips, messages] = [stack(), stack(), stack(), stack()];
  const [from, to] = [h("input", { type: "date" }), h("input", { type: "date" })];

  async function showPeriod() {
    const period = { from: startOfDay(from.value), to: endOfDay(to.value) };
    const isLifetime = !period.from && !period.to;
    const [driver, list] = await Promise.all([
      isLifetime ? lifetime : api(driverPath(id), { query: period }),
      pagedTable(`${driverPath(id)}/trips`, { limit: 20, sort: "-started_at", ...period }, TRIPS, "No trips."),
    ]);
    const periodWords = `These figures are over the ${plural(driver.trip_count, "trip")} counted in the period. They change with late trips and corrections; a rating does not.`;
    put(figures, !isLifetime && notice(periodWords), riskStats(driver, model));
    put(layers, layersCard("Where the index comes from", driver, model));
    put(trips, list);
  }

  const [history, ratings] = await Promise.all([everyItem(`${driverPath(id)}/history`), driverRatingsCard(id), showPeriod()]);
  const band = model.driver_prior ? "The band is its 90% interval" : "The band allows for chance in the counts only, so it is too narrow";
  return [
    heading(`Driver ${id}`, [link("", "Portfolio"), ` · ${plural(lifetime.trip_count, "trip")} counted · model ${lifetime.model_version}`]),
    h("form", { class: "row period", onsubmit: action(messages, showPeriod) }, field("First day (UTC)", from), field("Last day (UTC)", to), h("button", {}, "Show period")),
    messages,
    model.driver_prior?.measured === false && notice(model.driver_prior.note, "fair"),
    figures,
    card(
      "Relativity over time",
      `After each trip, oldest first. ${band}. The dashed line is the average.`,
      history.length ? historyChart(history) : muted("No trip counts, so the driver is taken to be average."),
    ),
    ratings,
    layers,
    card("Trips", "The newest first.", trips),
    privacyCard(id),
  ];
}

function historyChart(history) {
  const top = history.reduce((most, point) => Math.max(most, relativityRange(point)[1]), 1);
  // Half a step of room at each end gives a single trip a band too.
  const padded = [[0.8, history[0]], ...history.map((point, at) => [at + 1, point]), [history.length + 0.2, history.at(-1)]];
  const date = (number) => day(history[number - 1].started_at).replace(/ \d+$/, "");
  return chart(`The driver's relativity after each of ${plural(history.length, "trip")}`, 260, () => ({
    x: { range: [0.8, history.length + 0.2], title: "One step a trip", steps: [1], format: date },
    y: { range: [0, 1.05 * top], title: "Against average", format: (value) => `${figure(value)}×` },
    marks(x, y) {
      const edge = (end) => padded.map(([at, point]) => [x(at), y(relativityRange(point)[end])]);
      const dot = (point, at) =>
        svg("circle", { class: "blue", cx: x(at + 1), cy: y(point.relativity), r: 3.5 }, svg("title", {}, `${point.trip_id}, ${day(point.started_at)}: ${times(point.relativity)}`));
      return [
        path([...edge(1), ...edge(0).reverse()], "blue wash"),
        path([0.8, history.length + 0.2].map((at) => [x(at), y(1)]), "reference"),
        path(history.map((point, at) => [x(at + 1), y(point.relativity)]), "line"),
        history.length <= 100 && history.map(dot),
      ];
    },
  }));
}
