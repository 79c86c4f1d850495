import { api, driverPath, modelPath, session, tripPath } from "./api.js";
import { h, put } from "./dom.js";
import { collisionNotice, eventsTable } from "./events.js";
import { clock, day, index, moment, percent } from "./format.js";
import { layersCard, qualityCard, riskStats, tripBadge } from "./scores.js";
import { signalView } from "./signal-view.js";
import { action, button, card, columns, field, heading, link, muted, notice, row, stack } from "./widgets.js";

export async function tripPage(driverId, tripId) {
  const address = tripPath(driverId, tripId);
  const trip = await api(address);
  const [model, signal] = await Promise.all([api(modelPath(trip.model_version)), signalOrReason(address, trip)]);
  const facts = [
    moment(trip.started_at),
    `${clock(trip.scored_seconds)} min scored${trip.source === "speed" ? " from speed alone" : ""}`,
    trip.distance_km != null && `${trip.distance_km.toFixed(1)} km`,
    trip.label && `labelled ${trip.label}`,
    trip.policy_id && `policy ${trip.policy_id}`,
    trip.vehicle_id && `vehicle ${trip.vehicle_id}`,
    trip.device && `device ${trip.device}`,
  ];
  const status = h("span", {}, tripBadge(trip));
  const likeness = trip.risky != null && muted(`The model's classifier puts the chance that this is a risky trip at ${percent(trip.risky_probability)}.`);
  return [
    heading(`Trip ${tripId}`, [link(driverPath(driverId), `Driver ${driverId}`), facts.filter(Boolean).map((fact) => ` · ${fact}`)], status),
    collisionNotice(trip.events),
    riskStats(trip, model),
    columns(qualityCard(trip), countingCard(trip, status)),
    card("Events", "The firm and harsh manoeuvres, the weightiest first.", eventsTable(trip.events, signal.eventButton), likeness),
    card("Signal", signal.legend, signal.element, session.may("admin") && !trip.signal_deleted_at && deleteSignalButton(address)),
    layersCard("Tail counts against the portfolio", trip, model),
  ];
}

async function signalOrReason(address, trip) {
  const instead = (element) => ({ element, eventButton: (event) => `${event.peak_s.toFixed(1)} s` });
  if (trip.signal_deleted_at) return instead(notice(`The signal and all positions were deleted on ${day(trip.signal_deleted_at)}. The score is unchanged.`));
  if (!session.may("read")) return instead(muted("Seeing the signal and positions needs a key with the scope read."));
  const legend = "Orange marks braking, blue acceleration and red an impact; mild events are paler. Drag across a stretch to zoom in.";
  return signalView(address, trip.events).then(
    (view) => ({ ...view, legend }),
    (error) => instead(notice(error.message, "fair")),
  );
}

function deleteSignalButton(address) {
  const messages = stack();
  async function remove() {
    if (!confirm("Delete this trip's signal and positions for good? The trip keeps its score.")) return;
    await api(`${address}/signal`, { method: "DELETE" });
    dispatchEvent(new HashChangeEvent("hashchange"));
  }
  return [row(button("Delete the signal", messages, remove, "danger")), messages];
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
      put(messages, notice(`${moved}.${after.driver.enough_data ? ` The score is now ${after.driver.score}.` : ""}`));
    });
    const form = h("form", { class: "row", onsubmit }, !trip.excluded && field("Reason", reason), h("button", {}, trip.excluded ? "Restore trip" : "Exclude trip"));
    put(status, tripBadge(trip));
    put(
      content,
      h("p", {}, trip.excluded ? `No, it is excluded. ${trip.exclusion_reason ?? "No reason was given."}` : "Yes, it counts towards its driver."),
      session.may("correct") ? form : muted("Changing that needs a key with the scope correct."),
    );
  }
  show(first);
  return card("Does this trip count?", null, content, messages);
}
