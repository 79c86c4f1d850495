// The parts that pages are made of.
import { api } from "./api.js";
import { h, put } from "./dom.js";

export const muted = (...words) => h("p", { class: "muted" }, words);
export const badge = (words, tone = "") => h("span", { class: `badge ${tone}` }, words);
export const link = (path, words) => h("a", { href: `#/${path}` }, words);
export const stack = (...children) => h("div", { class: "stack" }, children);
export const row = (...children) => h("div", { class: "row" }, children);
export const columns = (...children) => h("div", { class: "columns" }, children);
export const field = (words, control) => h("label", {}, words, control);

export const notice = (words, tone = "") =>
  h("p", { class: `notice ${tone}`, role: tone === "bad" ? "alert" : "status" }, words);

export function heading(title, words, ...badges) {
  document.title = `${title} · tailscore`;
  return h("div", {}, row(h("h1", {}, title), badges), muted(words));
}

export const card = (title, words, ...children) =>
  h("section", { class: "card" }, h("div", {}, h("h2", {}, title), words && muted(words)), children);

export const stats = (...figures) =>
  h(
    "div",
    { class: "stats" },
    figures.map(([name, value, words]) => h("div", { class: "card" }, muted(name), h("strong", {}, value), muted(words))),
  );

// A column is [heading, cell of an item, classes]. Those of class "wide" are left out on a phone.
export function table(shape, items) {
  const head = shape.map(([title, , classes]) => h("th", { scope: "col", class: classes }, title));
  const body = items.map((item) => h("tr", {}, shape.map(([, cell, classes]) => h("td", { class: classes }, cell(item)))));
  return h("div", { class: "scroll" }, h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body)));
}

// Wrap what a button or form does: it cannot run twice at once, and its error shows in `messages`.
export function action(messages, work) {
  let busy = false;
  return async (event) => {
    event.preventDefault();
    if (busy) return;
    const control = event.submitter ?? event.currentTarget;
    control.setAttribute("aria-disabled", (busy = true));
    put(messages);
    try {
      await work(event);
    } catch (error) {
      put(messages, notice(error.message, "bad"));
    }
    control.setAttribute("aria-disabled", (busy = false));
  };
}

export function button(words, messages, work, classes) {
  return h("button", { type: "button", class: classes, onclick: action(messages, work) }, words);
}

export async function pagedTable(path, query, shape, whenEmpty, ...controls) {
  const [holder, messages, items] = [stack(), stack(), []];
  let cursor = null;
  async function more() {
    const page = await api(path, { query: { ...query, cursor } });
    items.push(...page.items);
    cursor = page.next_cursor;
    put(holder, items.length ? table(shape, items) : muted(whenEmpty));
    next.hidden = !cursor;
  }
  const next = button("Show more", messages, more);
  await more();
  return stack(holder, items.length > 0 && (cursor || controls.length > 0) && row(next, controls), messages);
}
