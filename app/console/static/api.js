// The key lives in this tab's session storage, and travels in a header only.

// The scopes that are enough for each need, besides admin and the need itself.
const INCLUDED_IN = { scores: "read" };

export const session = {
  key: () => sessionStorage.getItem("key"),
  scopes: [],
  may: (scope) => ["admin", scope, INCLUDED_IN[scope]].some((enough) => session.scopes.includes(enough)),
  async open(key) {
    if (!/^[ -~]+$/.test(key)) throw new Error("That is not an API key. Paste it as it was printed.");
    session.scopes = (await api("key", { key })).all_scopes;
    sessionStorage.setItem("key", key);
  },
  close() {
    sessionStorage.removeItem("key");
    session.scopes = [];
    dispatchEvent(new HashChangeEvent("hashchange"));
  },
};

async function send(path, { method = "GET", query = {}, json, file, key } = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  const headers = { Authorization: `Bearer ${key ?? session.key()}` };
  if (json || file) headers["Content-Type"] = json ? "application/json" : "application/octet-stream";
  const url = `v1/${path}${given.length ? `?${new URLSearchParams(given)}` : ""}`;
  const response = await fetch(url, { method, headers, body: json ? JSON.stringify(json) : file }).catch(() => {
    throw new Error("The service cannot be reached. Check that it is running, then try again.");
  });
  if (response.ok) return response;
  if (response.status === 401 && !key) session.close();
  const problem = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
  throw Object.assign(new Error(problem.detail), { status: response.status, code: problem.type?.split(":").at(-1) });
}

export async function api(path, options) {
  const response = await send(path, options);
  return response.status === 204 ? null : response.json();
}

export async function everyItem(path) {
  const items = [];
  let cursor = null;
  do {
    const page = await api(path, { query: { limit: 1000, cursor } });
    items.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return items;
}

export async function download(path, name) {
  // Spreadsheets need the byte-order mark to read CSV as UTF-8.
  const parts = [name.endsWith(".csv") ? "\ufeff" : "", await (await send(path)).blob()];
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(new Blob(parts)), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// These serve as API paths and as the console's own addresses.
export const driverPath = (driver) => `drivers/${encodeURIComponent(driver)}`;
export const tripPath = (driver, trip) => `${driverPath(driver)}/trips/${encodeURIComponent(trip)}`;
export const modelPath = (version) => `models/${encodeURIComponent(version)}`;
