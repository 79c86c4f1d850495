// What there is to see of one model: its density, its drift, and how it would move drivers.
import { api, modelPath } from "./api.js";
import { box, chart, path } from "./charts.js";
import { h, svg } from "./dom.js";
import { change, day, figure, percent, plural, times, whole } from "./format.js";
import { COLUMNS, layerWords } from "./scores.js";
import { badge, card, columns, muted, notice, stack, table } from "./widgets.js";

export function densityCard(model) {
  const { gaussians, layers } = model;
  const height = (layer) => layer.probability / (layer.upper - layer.lower);
  const density = (value) =>
    gaussians.reduce((sum, g) => sum + (g.probability * Math.exp(-0.5 * ((value - g.mean) / g.sd) ** 2)) / (g.sd * Math.sqrt(2 * Math.PI)), 0) +
    layers.reduce((sum, layer) => sum + (value >= layer.lower && value < layer.upper ? height(layer) : 0), 0);
  const [left, right] = [Math.min(layers[0].lower, gaussians[0].mean - 4 * gaussians[0].sd), Math.max(layers.at(-1).upper, gaussians.at(-1).mean + 4 * gaussians.at(-1).sd)];
  const curve = Array.from({ length: 800 }, (_, at) => left + ((at + 0.5) * (right - left)) / 800).map((value) => [value, Math.log10(density(value))]);
  const range = [Math.log10(Math.min(...layers.map(height))) - 0.5, Math.max(...curve.map(([, level]) => level)) + 0.4];
  const drawn = chart("The fitted density on a log scale, with the layers shaded", 280, () => ({
    x: { range: [left, right], title: "Wavelet coefficient (g)" },
    y: { range, title: "Density (log scale)", steps: [1, 2, 3], format: (level) => (level < -3 ? `1e${level}` : figure(10 ** level)) },
    marks: (x, y) => [
      layers.map((layer, at) => [
        box([x(layer.lower), x(layer.upper)], range.map(y), `orange ${at % 2 ? "faint" : "wash"}`, layer.name),
        x(layer.upper) - x(layer.lower) > 16 && svg("text", { x: x((layer.lower + layer.upper) / 2), y: y(range[1]) + 14, "text-anchor": "middle" }, layer.name),
      ]),
      path(curve.map(([value, level]) => [x(value), y(Math.max(level, range[0]))]), "line"),
    ],
  }));
  const shape = [
    ["Layer", (layer) => layer.name],
    ["Band (g)", (layer) => layerWords(layer.name, model)],
    ["How often", (layer) => `1 in ${whole(1 / layer.probability)}`, "number"],
    ["Weight", (layer) => figure(layer.weight), "number"],
  ];
  const words = "The hump is ordinary driving. Each shaded layer is a band of harsher moments; the deeper it is, the more it weighs.";
  return card("Fitted density", words, drawn, h("details", {}, h("summary", {}, "Layers and weights"), table(shape, layers)));
}

const CONCLUSION_TONES = { stable: "good", drifted: "fair", inconclusive: "" };
const conclusionBadge = ({ conclusion }) => badge(conclusion, CONCLUSION_TONES[conclusion]);
const overallWords = ({ overall }) => overall && `${times(overall.ratio)} (${overall.lower.toFixed(2)} to ${overall.upper.toFixed(2)})`;

export async function driftCard(model) {
  const drift = await api(`${modelPath(model.version)}/drift`);
  const layerShape = [
    ["Layer", (layer) => layer.name],
    ["Fitted, per 1,000", (layer) => figure(1000 * layer.fitted_rate), "number"],
    ["Recent, per 1,000", (layer) => figure(1000 * layer.recent_rate), "number"],
    ["Ratio", (layer) => (layer.ratio == null ? "" : times(layer.ratio)), "number"],
    ["", (layer) => layer.drifted && badge("drifted", "fair"), "number"],
  ];
  const deviceShape = [
    ["Device", (group) => group.device ?? "not named"],
    ["Trips", (group) => whole(group.trip_count), "number"],
    ["Against the fitted trips (90% interval)", overallWords, "number"],
    ["", conclusionBadge, "number"],
  ];
  const period = drift.trip_count ? ` From ${plural(drift.trip_count, "trip")}, ${day(drift.first_started_at)} to ${day(drift.last_started_at)}.` : "";
  return card(
    "Drift",
    `Do recent trips still look like those that the model was fitted on?${period}`,
    h("p", {}, conclusionBadge(drift), " ", drift.detail),
    drift.devices.length > 0 && table(deviceShape, drift.devices),
    drift.layers.length > 0 && h("details", {}, h("summary", {}, "Layer by layer"), table(layerShape, drift.layers)),
  );
}

function priceShiftNotice(shift) {
  const words =
    `Mean relativity goes from ${times(shift.active_mean_relativity)} to ${times(shift.mean_relativity)} (${change(shift.mean_change)}). ` +
    `Nine drivers in ten move by ${change(shift.lower_change)} to ${change(shift.upper_change)}; ` +
    `${percent(shift.share_up)} rise and ${percent(shift.share_down)} fall by more than a tenth.`;
  return notice(words, Math.abs(shift.mean_change) > 0.05 ? "fair" : "");
}

export async function comparisonCard(model) {
  const found = await api(`${modelPath(model.version)}/comparison`);
  const title = `Comparison with ${found.active_version}`;
  if (found.rank_correlation == null) return card(title, null, muted("A comparison needs at least two drivers with different scores."));
  const cell = (was) => (count, becomes) => h("td", { class: count ? (was === becomes ? "same" : "moved") : null }, count || "·");
  const moves = h(
    "table",
    { class: "moves" },
    h("tr", {}, h("td"), found.decile_moves.map((_, at) => h("th", { scope: "col" }, at + 1))),
    found.decile_moves.map((counts, was) => h("tr", {}, h("th", { scope: "row" }, was + 1), counts.map(cell(was)))),
  );
  const shape = [
    COLUMNS.driver,
    ["Percentile", (mover) => `${whole(mover.active_percentile)} → ${whole(mover.percentile)}`, "number"],
    ["Against average", (mover) => `${times(mover.active_relativity)} → ${times(mover.relativity)}`, "number"],
  ];
  const movers = found.largest_movers.slice(0, 7);
  return card(
    title,
    `Rank correlation ${found.rank_correlation.toFixed(3)}, where 1 is the same order. ${percent(found.same_decile_share)} of ${plural(found.drivers, "driver")} stay in their tenth of the book.`,
    found.price_shift && priceShiftNotice(found.price_shift),
    columns(
      stack(muted("Drivers by their tenth now (rows) and under this model (columns). 1 is the safest."), moves),
      stack(muted("The largest changes of relativity. Percentile 100 is the riskiest."), movers.length ? table(shape, movers) : muted("No driver changes.")),
    ),
  );
}
