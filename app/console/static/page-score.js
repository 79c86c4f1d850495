import { api, modelPath, session } from "./api.js";
import { h, put } from "./dom.js";
import { collisionNotice, eventsTable } from "./events.js";
import { clock, whole } from "./format.js";
import { layersCard, qualityCard, riskStats } from "./scores.js";
import { action, card, field, heading, muted, notice, row, stack } from "./widgets.js";

const choice = (name, ...values) => h("select", { name }, h("option", { value: "" }, "As the file says"), values.map((value) => h("option", {}, value)));

export function scorePage() {
  const title = heading("Score a file", "CSV, TSV, JSON, Parquet, xlsx, GPX, NMEA, VBO or a zip, with at least 30 s of acceleration or speed. Nothing is stored.");
  if (!session.may("ingest")) return [title, notice("Scoring needs a key with the scope ingest or admin.", "fair")];
  const [result, messages] = [stack(), stack()];
  const picker = h("input", { type: "file", onchange: () => form.requestSubmit() });
  const hover = (over) => (event) => {
    event.preventDefault();
    zone.classList.toggle("over", over);
  };
  const ondrop = (event) => {
    hover(false)(event);
    picker.files = event.dataTransfer.files;
    form.requestSubmit();
  };
  const zone = h("label", { class: "drop", ondragover: hover(true), ondragleave: hover(false), ondrop }, "Drop a trip's file here, or choose one", picker);
  const options = h(
    "details",
    {},
    h("summary", {}, "File options"),
    stack(
      row(
        field("Forward acceleration (column)", h("input", { name: "column", placeholder: "x, or a column's name" })),
        field("Its unit (unit)", choice("unit", "g", "m/s2")),
        field("Its direction (invert)", h("select", { name: "invert" }, h("option", { value: "" }, "Forward"), h("option", { value: "true" }, "Backward"))),
        field("Rate (sample_rate_hz)", h("input", { name: "sample_rate_hz", type: "number", step: "any", min: 0 })),
        field("Sheet (sheet)", h("input", { name: "sheet" })),
      ),
      row(
        field("Clock (time_column)", h("input", { name: "time_column" })),
        field("Its unit (time_unit)", choice("time_unit", "s", "ms", "us", "ns")),
        field("Speed (speed_column)", h("input", { name: "speed_column" })),
        field("Its unit (speed_unit)", choice("speed_unit", "m/s", "km/h", "mph", "knots")),
      ),
      row(h("button", { class: "primary" }, "Score with these")),
    ),
  );
  const onsubmit = action(messages, async () => {
    const [file] = picker.files;
    if (!file) throw new Error("Choose a file first.");
    put(result, muted(`Scoring ${file.name}…`));
    try {
      const score = await api("score/file", { method: "POST", file, query: Object.fromEntries(new FormData(form)) });
      put(result, outcome(file.name, score, await api(modelPath(score.model_version))));
    } catch (error) {
      put(result);
      options.open ||= error.status === 422;
      throw error;
    }
  });
  const form = h("form", { class: "card", onsubmit }, zone, messages, options);
  return [title, form, result];
}

function outcome(name, score, model) {
  const { file } = score;
  const read = [
    score.source === "speed" ? `Scored from ${whole(file.samples)} readings of speed or position` : `Read ${whole(file.samples)} samples from “${file.columns.join(", ")}” in ${file.unit}`,
    file.time_column && `time from “${file.time_column}” as ${file.time_unit}`,
    file.speed_column && `speed from “${file.speed_column}” in ${file.speed_unit}`,
  ];
  return [
    h("h2", {}, `${name}: ${clock(score.scored_seconds)} min scored with ${score.model_version}`),
    score.quality.status === "suspect" && notice("This signal is suspect, so do not rely on its score. The reason is below.", "bad"),
    collisionNotice(score.events),
    riskStats(score, model),
    qualityCard(score, muted(`${read.filter(Boolean).join(", ")}. ${file.notes.join(" ")}`)),
    card("Events", "The manoeuvres behind the index, on the file's own clock.", eventsTable(score.events, (event) => `${event.peak_s.toFixed(1)} s`)),
    layersCard("Tail counts against the portfolio", score, model),
  ];
}
