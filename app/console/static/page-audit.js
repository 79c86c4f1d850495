import { api, driverPath, session } from "./api.js";
import { h, put } from "./dom.js";
import { moment } from "./format.js";
import { action, card, field, heading, link, notice, pagedTable, stack } from "./widgets.js";

const ENTRIES = [
  ["When", (entry) => moment(entry.at), "tight"],
  ["What", (entry) => entry.action],
  ["Key", (entry) => entry.key_id ?? "no key", "wide"],
  ["Driver", (entry) => entry.driver_id && link(driverPath(entry.driver_id), entry.driver_id)],
  ["Trip", (entry) => entry.trip_id, "wide"],
  ["Detail", (entry) => entry.detail, "wide"],
];

export async function auditPage(driverId) {
  const title = heading("Audit log", "Which key changed, exported or looked at what. Erasing a driver erases its entries too.");
  if (!session.may("admin")) return [title, notice("The audit log needs an admin key.", "fair")];
  const filters = {
    driver_id: h("input", { value: driverId, maxlength: 128 }),
    action: h("input", { placeholder: "signal.read", maxlength: 32 }),
    key_id: h("input", { maxlength: 32 }),
  };
  const [results, messages] = [stack(), stack()];

  async function search() {
    const query = Object.fromEntries(Object.entries(filters).map(([name, input]) => [name, input.value.trim()]));
    const entries = await pagedTable("audit", { limit: 50, ...query }, ENTRIES, "No entries.");
    put(results, query.driver_id && (await erasureNotices(query.driver_id)), entries);
  }

  await search();
  const fields = [field("Driver", filters.driver_id), field("Action", filters.action), field("Key", filters.key_id)];
  const form = h("form", { class: "row", role: "search", onsubmit: action(messages, search) }, fields, h("button", {}, "Search"));
  return [title, card("Entries", "The newest first. Search for a driver to see whether it was erased.", form, messages, results)];
}

async function erasureNotices(driverId) {
  const { erasures } = await api(`${driverPath(driverId)}/erasures`);
  return erasures.map(({ erased_at, key_id, blocked }) =>
    notice(`${driverId} was erased on ${moment(erased_at)} by ${key_id}.${blocked ? " Trips that started earlier are refused." : ""}`),
  );
}
