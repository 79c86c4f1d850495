// Export and erase one driver.
import { api, download, driverPath, session } from "./api.js";
import { h } from "./dom.js";
import { action, button, card, field, link, muted, row, stack } from "./widgets.js";

export function privacyCard(id) {
  const messages = stack();
  const exportButton = button("Export everything", messages, () => download(`${driverPath(id)}/export`, `${id}.json`));
  return card(
    "This driver's data",
    "An export holds every trip, signal, position, score and rating. The audit log records it.",
    session.may("read") ? row(exportButton, session.may("admin") && link(`audit/${encodeURIComponent(id)}`, "Audit log")) : muted("Exporting needs a key with the scope read."),
    session.may("admin") && h("details", {}, h("summary", {}, "Erase this driver"), eraseForm(id, messages)),
    messages,
  );
}

function eraseForm(id, messages) {
  const typedId = h("input", { required: true, autocomplete: "off" });
  const block = h("input", { type: "checkbox", checked: true });
  const onsubmit = action(messages, async () => {
    if (typedId.value.trim() !== id) throw new Error("That is not this driver's id, so nothing was erased.");
    await api(driverPath(id), { method: "DELETE", query: { block: block.checked } });
    location.hash = `#/audit/${encodeURIComponent(id)}`;
  });
  return h(
    "form",
    { class: "stack", onsubmit },
    h("p", {}, "All trips, signals, scores, ratings and audit entries go. It cannot be undone."),
    h("label", { class: "tick" }, block, "Also refuse earlier trips that are still on their way"),
    row(field("Type the driver's id to confirm", typedId), h("button", { class: "danger" }, "Erase for good")),
  );
}
