import { api, download, everyItem, session } from "./api.js";
import { h } from "./dom.js";
import { endOfDay, startOfDay, whole } from "./format.js";
import { factorBadge, factorWords, periodWords, planPath, ratedPath, ratingPath, reasonName } from "./rating-words.js";
import { action, badge, button, card, field, heading, link, muted, pagedTable, stack, table } from "./widgets.js";

const STATUS = { succeeded: ["sealed", "good"], failed: ["failed", "bad"] };
const RATINGS = [
  ["Rating", (rating) => link(ratingPath(rating.rating_id), rating.rating_id)],
  ["Period", periodWords],
  ["Model", (rating) => rating.model_version, "wide"],
  ["Plan", (rating) => rating.plan_version ?? "none", "wide"],
  ["Drivers", (rating) => rating.summary && whole(rating.summary.driver_count), "number wide"],
  ["Status", (rating) => badge(...(STATUS[rating.status] ?? [rating.status]))],
];

export async function ratingsPage() {
  const [ratings, plans] = await Promise.all([pagedTable("ratings", { limit: 20 }, RATINGS, "No rating has been run yet."), everyItem("plans")]);
  return [
    heading("Ratings", "A rating fixes every driver's figures and premium factor for one period. Late trips, corrections and new models leave it alone."),
    card("Ratings", "The newest first.", ratings),
    session.may("admin") && runCard(plans),
    plansCard(plans),
  ];
}

function runCard(plans) {
  const messages = stack();
  const name = h("input", { required: true, maxlength: 128, placeholder: "2026-renewal" });
  const [from, to] = [h("input", { type: "date", required: true }), h("input", { type: "date", required: true })];
  const choices = plans.toReversed().map((plan) => h("option", { value: plan.version }, `${plan.version} (${plan.model_version})`));
  const plan = h("select", {}, choices, h("option", { value: "" }, "None: figures only"));
  async function run() {
    const asked = { rating_id: name.value.trim(), from: startOfDay(from.value), to: endOfDay(to.value), plan_version: plan.value || null };
    await api("ratings", { method: "POST", json: asked });
    location.hash = `#/${ratingPath(asked.rating_id)}`;
  }
  const fields = [field("Name", name), field("First day (UTC)", from), field("Last day (UTC)", to), field("Plan", plan)];
  const form = h("form", { class: "row", onsubmit: action(messages, run) }, fields, h("button", { class: "primary" }, "Run rating"));
  return card("Run a rating", "Under the active model. It can never be changed or deleted, so wait until the period's late trips are in.", form, messages);
}

function plansCard(plans) {
  const messages = stack();
  const shape = [
    ["Plan", (plan) => plan.version],
    ["Model", (plan) => plan.model_version],
    ["Factors", ({ bands }) => `${factorWords(bands[0].factor)} to ${factorWords(bands.at(-1).factor)}`],
    ["Basis", (plan) => [plan.calibration ? `${whole(plan.calibration.claim_count)} claims. ` : "Written by hand. ", plan.flat_reason, " ", plan.notice], "wide"],
    ["", (plan) => button("Download", messages, () => download(`${planPath(plan.version)}/artifact`, `${plan.version}.json`))],
  ];
  const words = ["A plan turns relativity into a premium factor. Make one from your claims with ", h("code", {}, "tailscore calibrate"), ", then ", h("code", {}, "tailscore plans register"), "."];
  return card("Plans", words, plans.length ? table(shape, plans) : muted("No plan is registered."), messages);
}

// For the driver's own page: this driver in the latest ratings.
export async function driverRatingsCard(driverId) {
  const ratings = (await api("ratings", { query: { limit: 6 } })).items.filter((rating) => rating.sealed_at);
  const firstMatch = (rating) => api(`${ratingPath(rating.rating_id)}/drivers`, { query: { prefix: driverId, limit: 1 } });
  const found = await Promise.all(ratings.map(async (rating) => ({ rating, driver: (await firstMatch(rating)).items[0] })));
  const own = found.filter(({ driver }) => driver?.driver_id === driverId);
  const shape = [
    ["Rating", ({ rating }) => link(ratedPath(rating.rating_id, driverId), rating.rating_id)],
    ["Period", ({ rating }) => periodWords(rating)],
    ["Reasons", ({ driver }) => driver.reasons.map(reasonName).join(", "), "wide"],
    ["Premium factor", ({ driver }) => factorBadge(driver), "number"],
  ];
  return own.length > 0 && card("Latest ratings", "Open one for the customer's statement.", table(shape, own));
}
