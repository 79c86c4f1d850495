// How ratings are addressed and put into words, on every page that shows one.
import { driverPath } from "./api.js";
import { badge } from "./widgets.js";

export const ratingPath = (rating) => `ratings/${encodeURIComponent(rating)}`;
export const ratedPath = (rating, driver) => `${ratingPath(rating)}/${driverPath(driver)}`;
export const planPath = (version) => `plans/${encodeURIComponent(version)}`;

// Periods are in UTC, so that every reader of a statement sees the same dates.
export const utcDay = (when) => new Date(when).toLocaleDateString("en-GB", { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" });
export const utcMoment = (when) => `${new Date(when).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short", timeZone: "UTC" })} UTC`;

export function periodWords({ from, to }) {
  const wholeDays = [from, to].every((when) => Date.parse(when) % 86400000 === 0);
  return wholeDays ? `${utcDay(from)} to ${utcDay(Date.parse(to) - 1)}` : `${utcMoment(from)} until ${utcMoment(to)}`;
}

export const factorWords = (factor) => factor.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 4 });

export function adjustmentWords(factor) {
  const size = `${(100 * Math.abs(factor - 1)).toLocaleString("en", { maximumFractionDigits: 2 })}%`;
  return factor === 1 ? "No change" : `${size} ${factor < 1 ? "discount" : "surcharge"}`;
}

export function bandWords({ lower, upper }) {
  const edge = (value) => value.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 12 });
  if (upper == null) return lower ? `${edge(lower)} or more` : "Any";
  return lower ? `${edge(lower)} to under ${edge(upper)}` : `Under ${edge(upper)}`;
}

// With as many decimals as it takes for the rounded figure to lie in the driver's band.
export function relativityWords({ relativity, band }) {
  const inBand = (value) => !band || (value >= band.lower && value < (band.upper ?? Infinity));
  return [2, 3, 4, 6, 12].map((decimals) => relativity.toFixed(decimals)).find((text) => inBand(Number(text))) ?? String(relativity);
}

export function factorBadge({ eligible, premium_factor: factor }) {
  if (!eligible) return badge("not eligible");
  return factor == null ? "no plan" : badge(factorWords(factor), factor < 1 ? "good" : factor > 1 ? "bad" : "");
}

export const reasonName = (reason) => reason.code.replaceAll("_", " ").replace(/^./, (letter) => letter.toUpperCase());
