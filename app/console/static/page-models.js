import { api, download, everyItem, modelPath, session } from "./api.js";
import { h, put } from "./dom.js";
import { day, percent, plural, whole } from "./format.js";
import { comparisonCard, densityCard, driftCard } from "./model-cards.js";
import { action, badge, button, card, field, heading, link, muted, notice, row, stack, table } from "./widgets.js";

const STATES = { active: ["active", "good"], ready: ["rescored", "fair"], building: ["rescoring", "fair"], idle: ["not in use"] };
const DONE = { fit: "is fitted and registered", rescore: "is rescored", activate: "is now the active model" };
const MAX_UNSCORABLE_SHARE = 0.05;
const MODELS = [
  ["Version", (model) => link(modelPath(model.version), model.version)],
  ["State", (model) => badge(...STATES[model.state])],
  ["Fitted trips", (model) => whole(model.portfolio.trip_count), "number"],
  ["Layers", (model) => model.layers.length, "number wide"],
  ["Registered", (model) => day(model.registered_at), "number wide"],
];

export async function modelsPage(version) {
  const [list, detail, status] = [stack(), stack(), stack()];

  async function refresh() {
    const models = await everyItem("models");
    const model = models.find((one) => (version ? one.version === version : one.active));
    if (!model) throw new Error(`There is no model “${version}”.`);
    const scored = model.active || model.state === "ready";
    const [coverage, comparison, drift] = await Promise.all([
      api(`${modelPath(model.version)}/coverage`),
      model.state === "ready" && comparisonCard(model),
      scored && driftCard(model),
    ]);
    put(list, table(MODELS, models));
    put(detail, actionsCard(model, coverage, status, follow), comparison, densityCard(model), drift);
  }

  async function follow(job) {
    do {
      const { stage, done, total } = job.progress;
      const words = `${job.model_version}: ${stage}${total > 1 ? `, ${whole(done)} of ${whole(total)} trips` : ""}`;
      put(status, notice([words, h("progress", { "aria-label": words, ...(total > 1 && { value: done, max: total }) })]));
      await new Promise((resume) => setTimeout(resume, 400));
      if (!status.isConnected) return;
      job = await api(`jobs/${job.id}`);
    } while (!job.finished_at);
    await refresh();
    if (job.error) throw new Error(job.error);
    put(status, notice(`${job.model_version} ${DONE[job.type]}.`), job.result.warnings.map((warning) => notice(warning, "fair")));
  }

  const [jobs] = await Promise.all([api("jobs", { query: { limit: 50 } }), refresh()]);
  const underWay = jobs.items.findLast((job) => job.type in DONE && !job.finished_at);
  if (underWay) follow(underWay).catch((error) => put(status, notice(error.message, "bad")));
  return [
    heading("Models", "One model scores everyone. Another can be rescored beside it, compared, and then switched to with no downtime."),
    card("Registered models", null, list, session.may("admin") && fitForm(status, follow)),
    status,
    detail,
  ];
}

function fitForm(status, follow) {
  const name = h("input", { required: true, maxlength: 128, placeholder: "fleet-1" });
  const onsubmit = action(status, async () => follow(await api("models/fit", { method: "POST", json: { version: name.value.trim() } })));
  const form = h("form", { class: "row", onsubmit }, field("The new model's version", name), h("button", {}, "Fit"));
  return h("details", {}, h("summary", {}, "Fit a model on the stored trips"), form);
}

function unscorableWords(model, coverage) {
  const count = Math.round(coverage.unscorable_share * coverage.trips);
  const cause = coverage.signal_deleted ? ` For ${whole(coverage.signal_deleted)} it needs a signal that has been deleted.` : "";
  return `${model.version} cannot score ${whole(count)} of ${plural(coverage.trips, "trip")} (${percent(coverage.unscorable_share)}), which then do not count.${cause}`;
}

function actionsCard(model, coverage, status, follow) {
  const address = modelPath(model.version);
  const start = async (kind, query) => follow(await api(`${address}/${kind}`, { method: "POST", query }));

  async function activate() {
    if (!confirm(`Score every driver with ${model.version} from now on? You can go back by activating the present model again.`)) return;
    // Only a rescore shows all the trips that the model refuses.
    if (model.state !== "ready") await start("rescore");
    const rescored = await api(`${address}/coverage`);
    if (rescored.unscorable_share <= MAX_UNSCORABLE_SHARE) return start("activate", { max_unscorable_share: MAX_UNSCORABLE_SHARE });
    if (confirm(`${unscorableWords(model, rescored)} Activate it all the same?`)) await start("activate");
  }

  const mayChange = session.may("admin") && !model.active;
  const advice = model.active ? "It scores every trip and driver now." : model.state === "ready" ? "It scores new trips beside the active model." : "Rescore it to see its drift and how it would move drivers.";
  return card(
    `Model ${model.version}`,
    `Fitted on ${plural(model.portfolio.trip_count, "trip")}. ${advice}`,
    model.notice && notice(model.notice, "fair"),
    coverage.unscorable_share > 0 && notice(unscorableWords(model, coverage), coverage.unscorable_share > MAX_UNSCORABLE_SHARE ? "bad" : ""),
    row(
      mayChange && model.state !== "ready" && button("Rescore", status, () => start("rescore")),
      mayChange && button("Activate", status, activate, "primary"),
      button("Download artifact", status, () => download(`${address}/artifact`, `${model.version}.json`)),
      !session.may("admin") && !model.active && muted("Rescoring and activating need an admin key."),
    ),
  );
}
