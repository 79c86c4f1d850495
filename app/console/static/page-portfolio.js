import { api, download, modelPath } from "./api.js";
import { box, chart } from "./charts.js";
import { h, put } from "./dom.js";
import { percent, plural, times, whole } from "./format.js";
import { COLUMNS, scoreTone } from "./scores.js";
import { action, button, card, columns, field, heading, link, muted, notice, pagedTable, stack, stats } from "./widgets.js";

const FILLS = { bad: "red", fair: "orange", good: "green" };

export async function portfolioPage() {
  const [book, drivers, trips, suspects] = await Promise.all([api("portfolio"), driversCard(), tripsCard(), suspectsCard()]);
  const title = heading("Portfolio", ["Scored with the model ", link("models", book.model_version), "."]);
  if (!book.drivers) {
    const advice = ["Upload trips through the API or with ", h("code", {}, "tailscore import"), ", or ", link("score", "score a file"), " without storing it."];
    return [title, card("No trips count yet", null, h("p", {}, advice)), book.suspect_trips > 0 && suspects];
  }
  const { driver_prior } = await api(modelPath(book.model_version));
  const peers = driver_prior ? "driver" : "trip";
  return [
    title,
    driver_prior?.measured === false && notice(driver_prior.note, "fair"),
    stats(
      ["Drivers", whole(book.drivers), "With at least one trip that counts."],
      ["Trips", whole(book.counted_trips), "Counted towards their drivers."],
      ["Average driver", times(book.mean_relativity), `Against the model's average ${peers}. Above 1 is riskier.`],
      ["Suspect trips", whole(book.suspect_trips), "Left out: a faulty signal, a copy or a wrong date."],
    ),
    columns(stack(spreadCard(book, peers), suspects), drivers),
    trips,
  ];
}

function spreadCard({ bands }, peers) {
  const describe = () => ({
    x: { range: [0, 100], title: "Score: 0 is the riskiest and 100 the safest" },
    y: { range: [0, Math.max(...bands.map((band) => band.drivers))], title: "Drivers", steps: [1] },
    marks: (x, y) =>
      bands.map(({ lowest, highest, drivers }) =>
        box([x(lowest) + 2, x(lowest + 10) - 2], [y(0), y(drivers)], FILLS[scoreTone(lowest + 4)], `${plural(drivers, "driver")} with ${lowest} to ${highest}`),
      ),
  });
  const label = bands.map((band) => `${band.lowest} to ${band.highest}: ${band.drivers}`).join("; ");
  return card("Spread of scores", `A score is the share of the model's ${peers}s that are riskier.`, chart(`Drivers by score. ${label}`, 230, describe));
}

async function driversCard() {
  const shape = [
    COLUMNS.driver,
    ["Trips", (driver) => whole(driver.trip_count), "number"],
    ["Credibility", (driver) => percent(driver.credibility), "number wide"],
    COLUMNS.relativity,
    COLUMNS.score,
  ];
  const [results, messages, search] = [stack(), stack(), h("input", { type: "search", maxlength: 128 })];
  async function find() {
    const prefix = search.value.trim();
    const none = `No driver's id begins with “${prefix}”. Capitals matter.`;
    const csv = button("Download all as CSV", messages, () => download("drivers.csv", "drivers.csv"));
    put(results, /^[\w.:@-]*$/.test(prefix) ? await pagedTable("drivers", { limit: 8, prefix }, shape, none, csv) : muted(none));
  }
  await find();
  const form = h("form", { class: "row", role: "search", onsubmit: action(messages, find) }, field("Find a driver by id", search), h("button", {}, "Search"));
  return card("Riskiest drivers", "Credibility is how much of a score rests on the driver's own trips.", form, results, messages);
}

async function tripsCard() {
  const shape = [COLUMNS.driver, COLUMNS.trip, ["Label", (trip) => trip.label, "wide"], COLUMNS.date, COLUMNS.relativity, COLUMNS.score];
  const messages = stack();
  const csv = button("Download all as CSV", messages, () => download("trips.csv", "trips.csv"));
  const list = await pagedTable("trips", { limit: 8, excluded: false }, shape, "No trips count yet.", csv);
  return card("Riskiest trips", "Of those that count. Open one to see what happened.", list, messages);
}

async function suspectsCard() {
  const doubts = (trip) => trip.quality.flags.filter((flag) => flag.status === "suspect").map((flag) => flag.code.replaceAll("_", " "));
  const shape = [COLUMNS.driver, COLUMNS.trip, ["Why", (trip) => doubts(trip).join(", ")]];
  const query = { limit: 5, quality: "suspect", excluded: true, sort: "-started_at" };
  return card("Suspect trips", "Stored, but left out until someone restores them.", await pagedTable("trips", query, shape, "None. Every trip looks sound."));
}
