// One rated driver: the customer's statement, and around it what only staff see. Printing leaves the statement.
import { api, driverPath, session, tripPath } from "./api.js";
import { h } from "./dom.js";
import { clock, plural } from "./format.js";
import { factorBadge, planPath, ratedPath, ratingPath, relativityWords, utcMoment } from "./rating-words.js";
import { statement } from "./statement.js";
import { action, card, field, heading, link, muted, notice, row, stack, table } from "./widgets.js";

export async function ratedDriverPage(ratingId, driverId, revision) {
  const path = ratedPath(ratingId, driverId);
  const [rating, driver, { items: revisions }] = await Promise.all([api(ratingPath(ratingId)), api(path, { query: { revision } }), api(`${path}/revisions`)]);
  const plan = rating.plan_version && (await api(planPath(rating.plan_version)));
  const isLatest = driver.revision === revisions.length;
  const changed = `${plural(driver.changes.length, "trip")} of this period changed after this was rated. It stands until you revise it.`;
  return [
    heading(`${driverId} in ${ratingId}`, [link(ratingPath(ratingId), "Rating"), " · ", link(driverPath(driverId), "This driver today")]),
    isLatest ? driver.trips_changed && notice(changed, "fair") : notice(["This is an earlier revision. ", link(path, "Show the latest"), "."], "fair"),
    row(h("button", { type: "button", class: "primary", onclick: () => print() }, "Print or save as PDF"), muted("Only the statement is printed.")),
    statement(rating, plan, driver, isLatest),
    driver.trips_changed && card("Changed since", null, table([["Trip", (trip) => trip.trip_id], ["Change", (trip) => trip.change]], driver.changes)),
    revisionsCard(path, revisions),
    tripsCard(driver),
  ];
}

function revisionsCard(path, revisions) {
  const shape = [
    ["Revision", (one) => link(`${path}/revisions/${one.revision}`, `Revision ${one.revision}`)],
    ["Trips read", (one) => utcMoment(one.as_of), "wide"],
    ["Why", (one) => one.revision_reason ?? "As sealed"],
    ["Relativity", relativityWords, "number wide"],
    ["Factor", factorBadge, "number"],
  ];
  const [messages, reason] = [stack(), h("input", { required: true, maxlength: 2000 })];
  async function revise() {
    await api(`${path}/revisions`, { method: "POST", json: { reason: reason.value } });
    history.replaceState(null, "", `#/${path}`);
    dispatchEvent(new HashChangeEvent("hashchange"));
  }
  const form = h("form", { class: "row", onsubmit: action(messages, revise) }, field("Reason for a revision", reason), h("button", {}, "Rate again"));
  const words = "To settle a dispute, correct the trips first and then rate the driver again. Earlier revisions are kept.";
  return card("Revisions", words, table(shape, revisions), session.may("correct") && form, messages);
}

function tripsCard({ driver_id: driverId, trips, changes }) {
  const deleted = new Set(changes.filter((trip) => trip.change === "deleted").map((trip) => trip.trip_id));
  const shape = [
    ["Trip", ({ trip_id: id }) => (deleted.has(id) ? id : link(tripPath(driverId, id), id))],
    ["Started", (trip) => utcMoment(trip.started_at)],
    ["Driving (min:s)", (trip) => clock(trip.scored_seconds), "number wide"],
    ["Distance (km)", (trip) => trip.distance_km?.toFixed(1) ?? "unknown", "number wide"],
  ];
  const list = h("details", {}, h("summary", {}, `Show ${plural(trips.length, "trip")}`), table(shape, trips));
  return card("Trips rated", "Exactly those behind this statement.", trips.length ? list : muted("None."));
}
