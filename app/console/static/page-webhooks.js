import { api, session } from "./api.js";
import { h, put } from "./dom.js";
import { moment, plural, whole } from "./format.js";
import { badge, button, card, field, heading, link, muted, notice, pagedTable, row, stack, table } from "./widgets.js";

const TONES = { delivered: "good", pending: "fair", failed: "bad" };
const webhookPath = (id) => `webhooks/${encodeURIComponent(id)}`;
const types = (webhook) => webhook.types?.join(", ") ?? "All";
// A URL's query may hold a token of the receiver's, which has no place on a screen.
const address = (webhook) => webhook.url.split("?")[0];

function state(webhook) {
  if (!webhook.enabled) return badge("paused", "fair");
  return webhook.failed_count ? badge("has failures", "bad") : badge("on", "good");
}

const WEBHOOKS = [
  ["Receiver", (webhook) => link(webhookPath(webhook.id), address(webhook))],
  ["Types", types, "wide"],
  ["State", state],
  ["Pending", (webhook) => whole(webhook.pending_count), "number"],
  ["Failed", (webhook) => whole(webhook.failed_count), "number"],
];

export async function webhooksPage() {
  const title = heading("Webhooks", "The systems that are told when a trip, a model or a rating changes.");
  if (!session.may("admin")) return [title, notice("Webhooks need an admin key.")];
  const { items, allowed_hosts: hosts } = await api("webhooks");
  return [
    title,
    !hosts.length && notice("Webhooks are off. Set TAILSCORE_WEBHOOK_ALLOWED_HOSTS to the receivers' hosts.", "fair"),
    card(
      "Registered webhooks",
      hosts.length > 0 && `Allowed hosts: ${hosts.join(", ")}`,
      items.length ? table(WEBHOOKS, items) : muted("There are none yet. Register one with POST /v1/webhooks."),
    ),
  ];
}

export async function webhookPage(id) {
  const path = webhookPath(id);
  const [title, controls, list, messages] = [stack(), stack(), stack(), stack()];
  const options = ["", ...Object.keys(TONES)].map((value) => h("option", { value }, value || "any"));
  const onchange = () => refresh().catch((error) => put(messages, notice(error.message, "bad")));
  const status = h("select", { onchange }, options);
  const columns = [
    ["Change", (delivery) => h("span", { title: delivery.change_id }, delivery.type)],
    ["Driver and trip", (delivery) => [delivery.driver_id, delivery.trip_id].filter(Boolean).join(" / "), "wide"],
    ["Made", (delivery) => moment(delivery.timestamp), "tight wide"],
    ["Status", (delivery) => badge(delivery.status, TONES[delivery.status])],
    ["Attempts", attempts],
    ["Next attempt", (delivery) => delivery.next_attempt_at && moment(delivery.next_attempt_at), "tight wide"],
    ["Replay", (delivery) => button("Send", messages, () => replay({ sequence: delivery.sequence })), "number"],
  ];

  async function replay(json) {
    const { delivery_count: count } = await api(`${path}/replay`, { method: "POST", json });
    await refresh();
    put(messages, notice(`Queued ${plural(count, "change")} to be sent again.`));
  }

  async function refresh() {
    const query = { limit: 50, status: status.value };
    const webhook = await api(path);
    const toggle = () => api(path, { method: "PATCH", json: { enabled: !webhook.enabled } }).then(refresh);
    const counts = `${whole(webhook.pending_count)} pending, ${whole(webhook.failed_count)} failed`;
    put(list, await pagedTable(`${path}/deliveries`, query, columns, "There are no such deliveries."));
    put(title, heading(address(webhook), `${webhook.id}. Types: ${types(webhook)}. ${counts}.`, state(webhook)));
    put(
      controls,
      row(
        button("Refresh", messages, refresh),
        button(webhook.enabled ? "Pause" : "Resume", messages, toggle),
        webhook.pending_count + webhook.failed_count > 0 &&
          button("Replay all undelivered", messages, () => replay({ undelivered_only: true }), "primary"),
      ),
      webhook.old_secret_expires_at && notice(`An earlier secret also signs until ${moment(webhook.old_secret_expires_at)}.`),
    );
  }

  await refresh();
  return [title, controls, messages, card("Deliveries", "Newest change first.", row(field("Status", status)), list)];
}

function attempts(delivery) {
  if (!delivery.attempts.length) return "None yet";
  const outcome = (attempt) => attempt.error ?? `The receiver answered ${attempt.response_status}.`;
  const lines = delivery.attempts.map((attempt) => muted(`${moment(attempt.at)}, ${whole(attempt.duration_ms)} ms: ${outcome(attempt)}`));
  const latest = h("span", { class: "wide" }, `. ${outcome(delivery.attempts.at(-1))}`);
  return h("details", {}, h("summary", {}, plural(lines.length, "attempt"), latest), lines);
}
