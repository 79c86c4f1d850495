import { api, driverPath, modelPath, session, tripPath } from "./api.js";
import { h, put } from "./dom.js";
import { clock, index, moment, percent } from "./format.js";
import { eventsTable, layersCard, qualityCard, riskStats, tripBadge } from "./scores.js";
import { signalView } from "./signal-view.js";
import { action, card, columns, field, heading, link, muted, notice, stack } from "./widgets.js";

export async function tripPage(driverId, tripId) {
  const address = tripPath(driverId, tripId);
  const trip = await api(address);
  const [model, signal] = await Promise.all([
    api(modelPath(trip.model_version)),
    signalView(address, trip.events).catch((error) => ({ element: notice(error.message, "fair"), eventButton: (event) => `${event.peak_s} s` })),
  ]);
  const facts = [moment(trip.started_at), `${clock(trip.scored_seconds)} min scored`, trip.distance_km != null && `${trip.distance_km.toFixed(1)} km`, trip.label && `labelled ${trip.label}`];
  const status = h("span", {}, tripBadge(trip));
  const likeness = trip.risky_probability != null && muted(`The model's classifier puts the chance that this is a risky trip at ${percent(trip.risky_probability)}.`);
  return [
    heading(`Trip ${tripId}`, [link(driverPath(driverId), `Driver ${driverId}`), facts.filter(Boolean).map((fact) => ` · ${fact}`)], status),
    riskStats(trip),
    columns(qualityCard(trip), countingCard(trip, status)),
    card("Signal", "Orange marks braking, blue acceleration and red a knock on the device. Drag across a stretch to zoom in.", signal.element),
    card("Events", "The manoeuvres behind the index, the weightiest first.", eventsTable(trip.events, signal.eventButton), likeness),
    layersCard("Tail counts against the portfolio", trip, model),
  ];
}

function countingCard(first, status) {
  const [content, messages] = [stack(), stack()];
  function show(trip) {
    const reason = h("input", { maxlength: 2000, placeholder: "Such as: was a passenger" });
    const onsubmit = action(messages, async () => {
      const json = trip.excluded ? { excluded: false } : { excluded: true, exclusion_reason: reason.value || null };
      const before = await api(driverPath(trip.driver_id));
      const after = await api(tripPath(trip.driver_id, trip.trip_id), { method: "PATCH", json });
      show(after.trip);
      content.querySelector("button").focus();
      const moved = `The driver's index went from ${index(before.risk_index)} to ${index(after.driver.risk_index)}`;
      put(messages, notice(`${moved}. The score is now ${after.driver.score}.`));
    });
    const form = h("form", { class: "row", onsubmit }, !trip.excluded && field("Reason", reason), h("button", {}, trip.excluded ? "Restore trip" : "Exclude trip"));
    put(status, tripBadge(trip));
    put(
      content,
      h("p", {}, trip.excluded ? `No, it is excluded. ${trip.exclusion_reason ?? "No reason was given."}` : "Yes, it counts towards its driver."),
      session.may("admin") ? form : muted("Changing that needs an admin key."),
    );
  }
  show(first);
  return card("Does this trip count?", null, content, messages);
}
