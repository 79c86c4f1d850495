import { session } from "./api.js";
import { h } from "./dom.js";
import { action, field, heading, muted, stack } from "./widgets.js";

export function signInPage(next) {
  const key = h("input", { type: "password", required: true, autofocus: true, autocomplete: "off" });
  const messages = stack();
  const onsubmit = action(messages, () => session.open(key.value.trim()).then(next));
  return h(
    "div",
    { class: "card narrow" },
    heading("Sign in", "Risk scores for trips and drivers."),
    h("form", { class: "row", onsubmit }, field("API key", key), h("button", { class: "primary" }, "Sign in")),
    messages,
    muted("The first key is printed when the service first starts. For another, run ", h("code", {}, "tailscore keys create"), ". It needs the scope scores, read or admin, and is kept in this tab only."),
  );
}
