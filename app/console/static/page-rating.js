import { api, download } from "./api.js";
import { meter } from "./charts.js";
import { h, put } from "./dom.js";
import { plural, whole } from "./format.js";
import { adjustmentWords, bandWords, factorBadge, factorWords, periodWords, planPath, ratedPath, ratingPath, reasonName, relativityWords, utcMoment } from "./rating-words.js";
import { action, button, card, field, heading, link, muted, notice, pagedTable, stack, stats, table } from "./widgets.js";

export async function ratingPage(id) {
  const rating = await api(ratingPath(id));
  const terms = `${periodWords(rating)} · model ${rating.model_version} · ${rating.plan_version ? `plan ${rating.plan_version}` : "no plan"}`;
  const body = stack();
  if (rating.sealed_at) put(body, await sealedCards(rating));
  else follow(rating, body).catch((error) => put(body, notice(error.message, "bad")));
  return [heading(`Rating ${id}`, [link("ratings", "Ratings"), ` · ${terms}`]), body];
}

async function follow(rating, body) {
  let job = await api(`jobs/${rating.job_id}`);
  while (!job.finished_at) {
    const { stage, done, total } = job.progress;
    const words = total ? `${stage}: ${whole(done)} of ${plural(total, "driver")}` : stage;
    put(body, notice([words, h("progress", { "aria-label": words, ...(total > 0 && { value: done, max: total }) })]));
    await new Promise((resume) => setTimeout(resume, 400));
    if (!body.isConnected) return;
    job = await api(`jobs/${rating.job_id}`);
  }
  if (job.error) throw new Error(job.error);
  put(body, job.result.warnings.map((warning) => notice(warning, "fair")), await sealedCards(await api(ratingPath(rating.rating_id))));
}

async function sealedCards(rating) {
  const { summary } = rating;
  const [plan, drivers, changes] = await Promise.all([rating.plan_version && api(planPath(rating.plan_version)), driversCard(rating), changesCard(rating)]);
  return [
    plan?.notice && notice(plan.notice),
    plan?.flat_reason && notice(`This plan is flat. ${plan.flat_reason}`),
    stats(
      ["Drivers", whole(summary.driver_count), `As the trips stood on ${utcMoment(rating.as_of)}.`],
      ["Eligible", whole(summary.eligible_count), plan ? "The others drove too little, and get factor 1." : "The others drove too little to judge."],
      ["Trips", whole(summary.trip_count), `${plural(Math.round(summary.hours), "hour")} of driving.`],
      ["Mean factor", summary.mean_premium_factor?.toFixed(3) ?? "none", plan ? "Over all drivers as sealed, unweighted." : "This rating has no plan."],
    ),
    changes,
    plan && bandsCard(summary.bands),
    drivers,
  ];
}

function bandsCard(bands) {
  const most = Math.max(1, ...bands.map((band) => band.driver_count));
  const shape = [
    ["Relativity", bandWords],
    ["Factor", (band) => factorWords(band.factor), "number"],
    ["Premium", (band) => adjustmentWords(band.factor), "number wide"],
    ["Drivers", (band) => whole(band.driver_count), "number"],
    ["", (band) => meter([band.driver_count / most, "blue"])],
  ];
  return card("Bands", "Eligible drivers, as sealed.", table(shape, bands));
}

async function changesCard({ rating_id: id, changed_driver_count: changed }) {
  if (changed === 0) return muted("No driver's trips in this period have changed since they were rated.");
  const shape = [
    ["Driver", (driver) => (driver.rated ? link(ratedPath(id, driver.driver_id), driver.driver_id) : `${driver.driver_id} (not in this rating)`)],
    ["Trips", ({ changes }) => changes.slice(0, 5).map((trip) => `${trip.trip_id} ${trip.change}`).join(", ") + (changes.length > 5 ? ` and ${changes.length - 5} more` : "")],
  ];
  const [holder, messages, found] = [stack(), stack(), []];
  let cursor = null;
  // A large rating is compared a part at a time, so a page can be empty and yet have a next one.
  async function more() {
    const page = await api(`${ratingPath(id)}/changed-drivers`, { query: { limit: 10, cursor } });
    found.push(...page.items);
    cursor = page.next_cursor;
    put(holder, found.length ? table(shape, found) : muted(cursor ? "None so far." : "None."), cursor && h("div", {}, next));
  }
  const next = button("Look further", messages, more);
  await more();
  const words = `${changed ? `The trips of ${plural(changed, "driver")} have changed. ` : ""}The rating stands until you revise a driver.`;
  return card("Changed since rated", words, holder, messages);
}

async function driversCard({ rating_id: id }) {
  const shape = [
    ["Driver", (driver) => [link(ratedPath(id, driver.driver_id), driver.driver_id), driver.revision > 1 && " (revised)"]],
    ["Trips", (driver) => whole(driver.trip_count), "number wide"],
    ["Hours", (driver) => driver.hours.toFixed(1), "number wide"],
    ["Relativity", relativityWords, "number"],
    ["Factor", factorBadge, "number"],
    ["Reasons", (driver) => driver.reasons.map(reasonName).join(", "), "wide"],
  ];
  const [results, messages, search] = [stack(), stack(), h("input", { type: "search", maxlength: 128 })];
  async function find() {
    const prefix = search.value.trim();
    const none = prefix ? `No driver's id begins with “${prefix}”. Capitals matter.` : "This rating has no drivers.";
    const csv = button("Download all as CSV", messages, () => download(`${ratingPath(id)}/drivers.csv`, `${id}.csv`));
    put(results, /^[\w.:@-]*$/.test(prefix) ? await pagedTable(`${ratingPath(id)}/drivers`, { limit: 20, prefix }, shape, none, csv) : muted(none));
  }
  await find();
  const form = h("form", { class: "row", role: "search", onsubmit: action(messages, find) }, field("Find a driver by id", search), h("button", {}, "Search"));
  return card("Drivers", "Open one for the customer's statement, or to settle a dispute.", form, results, messages);
}
