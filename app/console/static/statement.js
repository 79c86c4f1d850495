// The one-page statement for a customer. It says only what the rating sealed.
import { meter } from "./charts.js";
import { h } from "./dom.js";
import { percent, plural, whole } from "./format.js";
import { adjustmentWords, bandWords, factorWords, periodWords, reasonName, relativityWords, utcMoment } from "./rating-words.js";
import { table } from "./widgets.js";

const KINDS = { braking: "Braking", acceleration: "Acceleration", other: "Small changes" };
// More bands than this would not fit on the page, so those around the driver's are shown.
const MOST_BANDS = 7;

const part = (title, ...children) => h("section", {}, h("h3", {}, title), children);
const small = (...words) => h("p", { class: "small" }, words);
// Rounded down, as in the reasons, so that a figure just short of a minimum does not read as meeting it.
const hours = (value) => (Math.floor(10 * value + 1e-9) / 10).toLocaleString("en", { minimumFractionDigits: 1 });

export function statement(rating, plan, driver, isLatest) {
  const revised = driver.revision > 1 ? ` This is revision ${driver.revision}, which replaces the earlier statement.` : "";
  return h(
    "article",
    { class: "statement", "aria-label": "Statement" },
    h("div", {}, h("h2", {}, "Your driving statement"), h("p", {}, `Driver ${driver.driver_id} · ${periodWords(rating)}.${revised}`)),
    !isLatest && h("p", { class: "notice fair" }, "A later revision has replaced this statement."),
    outcome(plan, driver),
    figures(driver),
    reasons(driver),
    driver.eligible && h("div", { class: "pair" }, comparison(driver), plan && bands(plan, driver)),
    part("How we measure", small(method(driver))),
    part("If something is wrong", small("If a trip was not yours, or you were a passenger, tell us its date. We can list every trip that we used, correct it and rate you again.")),
    h("footer", {}, plan?.notice && small(plan.notice), small(references(rating, driver))),
  );
}

function outcome(plan, driver) {
  const factor = driver.premium_factor;
  let words = `Your driving index is ${relativityWords(driver)}, so your premium is multiplied by ${factorWords(factor ?? 1)}.`;
  if (!plan) words = "This statement is for information. It does not change your premium.";
  else if (!driver.eligible) words = "We recorded too little driving to base a price on.";
  else if (plan.bands.every((band) => band.factor === 1)) words = "Under this plan, driving changes nobody's premium.";
  const tone = factor && factor < 1 ? "good" : factor > 1 ? "fair" : "";
  const title = factor && factor !== 1 ? adjustmentWords(factor) : "No change to your premium";
  return h("div", { class: `outcome ${tone}` }, h("strong", {}, title), h("p", {}, words));
}

function figures(driver) {
  const unknown = driver.trips_without_distance;
  const shown = [
    ["Driving index", driver.eligible ? relativityWords(driver) : "Not yet", driver.eligible && "1.00 is average. Lower is smoother."],
    ["Trips", whole(driver.trip_count)],
    ["Hours driven", hours(driver.hours), "Without time standing still."],
    [
      "Distance",
      driver.distance_km == null ? "Unknown" : `${whole(driver.distance_km)} km`,
      unknown > 0 && `Not known for ${plural(unknown, "trip")}, ${percent(driver.hours_without_distance / driver.hours)} of your hours.`,
    ],
  ];
  return h("div", { class: "figures" }, shown.map(([name, value, words]) => h("div", {}, small(name), h("strong", {}, value), words && small(words))));
}

function reasons(driver) {
  const example = (trip) => `${utcMoment(trip.started_at)}${trip.peak_g ? ` (${trip.peak_g.toFixed(2)} g)` : ""}`;
  // For a driver who is not judged, only the reason for that is fair to give.
  const given = driver.reasons.filter((reason) => driver.eligible || reason.code === "too_little_driving");
  const items = given.map((reason) =>
    h("li", {}, h("b", {}, `${reasonName(reason)}. `), reason.text, reason.trips.length > 0 && small(`Most of all on the trips of ${reason.trips.map(example).join("; ")}.`)),
  );
  if (!items.length) return part("Why", h("p", {}, "Nothing in your braking or acceleration stood out against other drivers'."));
  return part(driver.eligible && !(driver.premium_factor > 1) ? "What could be smoother" : "Why", h("ul", {}, items));
}

function comparison({ driving }) {
  const most = Math.max(1, ...driving.flatMap((kind) => [kind.rate, kind.book_rate]));
  const shape = [
    ["Points", (kind) => KINDS[kind.kind] ?? kind.kind],
    ["You", (kind) => whole(kind.rate), "number"],
    ["Average", (kind) => whole(kind.book_rate), "number"],
    ["", (kind) => meter([kind.rate / most, "blue"], [kind.book_rate / most, "grey"])],
  ];
  const words = "Points are for the same amount of driving, and a harder manoeuvre scores many more. Our drivers average 100 in all.";
  return part("You (blue) and our other drivers (grey)", table(shape, driving), small(words));
}

function bands(plan, driver) {
  const own = plan.bands.findIndex((band) => band.lower === driver.band.lower);
  const first = Math.max(0, Math.min(own - Math.floor(MOST_BANDS / 2), plan.bands.length - MOST_BANDS));
  const cell = (words) => (band) => (band === plan.bands[own] ? h("b", {}, words(band)) : words(band));
  const shape = [
    ["Driving index", cell((band) => `${bandWords(band)}${band === plan.bands[own] ? " (you)" : ""}`)],
    ["Premium", cell((band) => adjustmentWords(band.factor)), "number"],
  ];
  return part(plan.bands.length > MOST_BANDS ? "The price bands nearest yours" : "The price bands", table(shape, plan.bands.slice(first, first + MOST_BANDS)));
}

function method(driver) {
  const own = driver.eligible ? ` Of your index, ${percent(driver.credibility)} rests on your own trips; the rest assumes an average driver, so that a few trips cannot decide it.` : "";
  return `We measure how hard and how often your vehicle slows down and speeds up; 1 g is a change of 35 km/h in a second. Trips that were recorded badly are left out.${own}`;
}

function references(rating, driver) {
  const plan = rating.plan_version ? `, plan ${rating.plan_version} (${rating.plan_sha256.slice(0, 12)})` : "";
  const model = `model ${rating.model_version} (${rating.model_sha256.slice(0, 12)})`;
  return `Reference: rating ${rating.rating_id}, revision ${driver.revision}, ${model}${plan}. Trips as recorded on ${utcMoment(driver.as_of)}.`;
}
