export const whole = (value) => Math.round(value).toLocaleString("en");
export const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
export const index = (value) =>
  value < 1e-4 ? value.toExponential(2) : value.toLocaleString("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
export const times = (value) => `${value.toFixed(2)}×`;
export const percent = (share) => `${Math.round(100 * share)}%`;
export const change = (share) => `${share < 0 ? "−" : "+"}${percent(Math.abs(share))}`;
export const plural = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
export const day = (when) => new Date(when).toLocaleDateString("en-GB", { day: "numeric", month: "short", year: "numeric" });
export const moment = (when) => new Date(when).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

// A date picker's value as the API's time. Days are in UTC, and a period's last day is part of it.
export const startOfDay = (date) => date && `${date}T00:00:00Z`;
export const endOfDay = (date) => date && new Date(Date.parse(startOfDay(date)) + 86400000).toISOString();

export function clock(seconds) {
  const rounded = Math.max(0, Math.round(seconds));
  return `${Math.floor(rounded / 60)}:${String(rounded % 60).padStart(2, "0")}`;
}
