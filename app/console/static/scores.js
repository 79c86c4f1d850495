// How scores are shown and put into words, on every page.
import { driverPath, tripPath } from "./api.js";
import { meter } from "./charts.js";
import { h } from "./dom.js";
import { day, index, percent, times, whole } from "./format.js";
import { badge, card, link, muted, stats, table } from "./widgets.js";

const TONES = { ok: "good", warning: "fair", suspect: "bad" };

export const scoreTone = (score) => (score < 30 ? "bad" : score < 50 ? "fair" : "good");
const NOT_ENOUGH = "not enough driving yet";
export const scoreBadge = (risk) => (risk.enough_data === false ? badge(NOT_ENOUGH, "wraps") : badge(risk.score, scoreTone(risk.score)));
export const qualityBadge = (status) => badge(status, TONES[status]);
export const tripBadge = (trip) => (trip.excluded ? badge("excluded") : qualityBadge(trip.quality.status));

export const COLUMNS = {
  driver: ["Driver", (item) => link(driverPath(item.driver_id), item.driver_id)],
  trip: ["Trip", (trip) => link(tripPath(trip.driver_id, trip.trip_id), trip.trip_id)],
  date: ["Date", (trip) => day(trip.started_at), "number wide"],
  relativity: ["Against average", (risk) => times(risk.relativity), "number"],
  score: ["Score", scoreBadge, "number"],
};

export const relativityRange = (risk) => ["lower", "upper"].map((end) => (risk.interval[end] * risk.relativity) / risk.risk_index);

// With a driver prior, drivers are measured against drivers. Trips, and drivers without one, against trips.
export function riskStats(risk, model) {
  const amongDrivers = "trip_count" in risk && model.driver_prior != null;
  const peers = amongDrivers ? "driver" : "trip";
  const [lower, upper] = relativityRange(risk).map(times);
  const range = amongDrivers ? `90% interval: ${lower} to ${upper}.` : `Chance in the counts alone spans ${lower} to ${upper}.`;
  const score =
    risk.enough_data === false
      ? ["Score", "–", "Not enough driving yet to place this driver."]
      : ["Score", `${risk.score} / 100`, `Safer than ${risk.score}% of the ${peers}s that the model was fitted on.`];
  const overstated = "trip_count" in risk && !amongDrivers ? " This model overstates it, as it takes a driver's trips to be all alike." : "";
  return stats(
    score,
    ["Against average", times(risk.relativity), `Relativity: the index over the average ${peers}'s. ${range}`],
    ["Risk index", index(risk.risk_index), "The rate of harsh moments, weighted by severity. Compare it only within one model."],
    ["Credibility", percent(risk.credibility), `How much rests on this driving, and not on the average.${overstated}`],
  );
}

export function layerWords(name, model) {
  const layer = model.layers.find((other) => other.name === name);
  const deepest = !model.layers.some((other) => other.name === `${name[0]}${Number(name.slice(1)) + 1}`);
  if (!deepest) return `${layer.lower.toFixed(3)} to ${layer.upper.toFixed(3)}`;
  return name[0] === "L" ? `below ${layer.upper.toFixed(3)}` : `above ${layer.lower.toFixed(3)}`;
}

export function layersCard(title, risk, model) {
  const layers = risk.layers
    .map((layer, at) => ({ ...layer, usual: model.portfolio.layer_rates[at] * risk.exposure }))
    .filter((layer) => layer.count > 0 || layer.usual >= 0.05 || layer.contribution >= 0.005 * risk.risk_index);
  const most = Math.max(...layers.flatMap((layer) => [layer.count, layer.usual]), 1e-9);
  const shape = [
    ["Layer", (layer) => layer.name],
    ["Band (g)", (layer) => layerWords(layer.name, model), "wide tight"],
    ["Count", (layer) => layer.count.toFixed(1), "number"],
    ["Usual", (layer) => layer.usual.toFixed(1), "number"],
    ["Count (blue) and usual (grey)", (layer) => meter([layer.count / most, "blue"], [layer.usual / most, "grey"]), "wide"],
    ["Weight", (layer) => index(layer.weight), "number wide"],
    ["Share of index", (layer) => percent(layer.contribution / risk.risk_index), "number"],
    ["", (layer) => meter([layer.contribution / risk.risk_index, "orange"])],
  ];
  const words =
    "Harsh moments, counted in layers: a higher number is rarer and weighs more. L and R are the two tails, and one " +
    `manoeuvre can reach both. “Usual” is the model's portfolio over the same exposure (${whole(risk.exposure)} independent moments). ` +
    "Layers that add nothing are left out.";
  return card(title, words, table(shape, layers));
}

export function qualityCard(score, ...more) {
  const flags = score.quality.flags.map((flag) => h("p", {}, badge(flag.code.replaceAll("_", " "), TONES[flag.status]), " ", flag.detail));
  return card("Signal quality", null, flags.length ? flags : muted("Nothing unusual was found in this signal."), more);
}
