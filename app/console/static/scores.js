// How scores are shown and put into words, on every page.
import { driverPath, tripPath } from "./api.js";
import { meter } from "./charts.js";
import { h } from "./dom.js";
import { day, figure, index, percent, times, whole } from "./format.js";
import { badge, card, link, muted, stats, table } from "./widgets.js";

const TONES = { ok: "good", warning: "fair", suspect: "bad" };

export const scoreTone = (score) => (score < 30 ? "bad" : score < 50 ? "fair" : "good");
export const scoreBadge = (risk) => badge(risk.score, scoreTone(risk.score));
export const qualityBadge = (status) => badge(status, TONES[status]);
export const tripBadge = (trip) => (trip.excluded ? badge("excluded") : qualityBadge(trip.quality.status));

export const COLUMNS = {
  driver: ["Driver", (item) => link(driverPath(item.driver_id), item.driver_id)],
  trip: ["Trip", (trip) => link(tripPath(trip.driver_id, trip.trip_id), trip.trip_id)],
  date: ["Date", (trip) => day(trip.started_at), "number wide"],
  index: ["Risk index", (risk) => index(risk.risk_index), "number wide"],
  relativity: ["Against average", (risk) => times(risk.relativity), "number"],
  score: ["Score", scoreBadge, "number"],
};

export function riskStats(risk) {
  const { lower, upper } = risk.interval;
  return stats(
    ["Score", `${risk.score} / 100`, `Safer than ${risk.score}% of the trips that the model was fitted on.`],
    ["Against average", times(risk.relativity), "The index over that of the model's average trip."],
    ["Risk index", index(risk.risk_index), `The rate of harsh moments, weighted by severity. 90% sure: ${index(lower)} to ${index(upper)}.`],
    ["Credibility", percent(risk.credibility), "How much rests on this driving. The rest is the portfolio's prior."],
  );
}

export function layerWords(name, model) {
  const layer = model.layers.find((other) => other.name === name);
  const deepest = !model.layers.some((other) => other.name === `${name[0]}${Number(name.slice(1)) + 1}`);
  if (!deepest) return `${layer.lower.toFixed(3)} to ${layer.upper.toFixed(3)}`;
  return name[0] === "L" ? `below ${layer.upper.toFixed(3)}` : `above ${layer.lower.toFixed(3)}`;
}

export function layersCard(title, risk, model) {
  const layers = risk.layers.map((layer, at) => ({ ...layer, usual: model.portfolio.layer_rates[at] * risk.exposure }));
  const most = Math.max(...layers.flatMap((layer) => [layer.count, layer.usual]), 1e-9);
  const shape = [
    ["Layer", (layer) => layer.name],
    ["Band (g)", (layer) => layerWords(layer.name, model), "wide tight"],
    ["Count", (layer) => layer.count.toFixed(1), "number"],
    ["Usual", (layer) => layer.usual.toFixed(1), "number"],
    ["Count (blue) and usual (grey)", (layer) => meter([layer.count / most, "blue"], [layer.usual / most, "grey"]), "wide"],
    ["Weight", (layer) => figure(layer.weight), "number wide"],
    ["Share of index", (layer) => percent(layer.contribution / risk.risk_index), "number"],
    ["", (layer) => meter([layer.contribution / risk.risk_index, "orange"])],
  ];
  const words =
    "Harsh moments, counted in layers: a higher number is rarer and weighs more. L and R are the two tails, and one " +
    `manoeuvre can reach both. “Usual” is the model's portfolio over the same exposure (${whole(risk.exposure)} independent moments).`;
  return card(title, words, table(shape, layers));
}

export function qualityCard(score, ...more) {
  const flags = score.quality.flags.map((flag) => h("p", {}, badge(flag.code.replaceAll("_", " "), TONES[flag.status]), " ", flag.detail));
  return card("Signal quality", null, flags.length ? flags : muted("Nothing unusual was found in this signal."), more);
}

export function eventsTable(events, when) {
  if (!events.length) return muted("No manoeuvre stands out in this trip.");
  const place = (event) => (event.latitude == null ? "" : `${event.latitude.toFixed(4)}, ${event.longitude.toFixed(4)}`);
  const shape = [
    ["At", when, "tight"],
    ["What", (event) => event.kind],
    ["Peak", (event) => `${event.peak_g.toFixed(2)} g`, "number"],
    ["Deepest layer", (event) => event.layer ?? "not counted", "number wide"],
    ["Share of index", (event) => percent(event.share), "number"],
    ...(events.some(place) ? [["Position", place, "number wide"]] : []),
  ];
  const ranked = events.toSorted((a, b) => b.share - a.share);
  const rest = ranked.slice(8);
  return [table(shape, ranked.slice(0, 8)), rest.length > 0 && h("details", {}, h("summary", {}, `${rest.length} more`), table(shape, rest))];
}
