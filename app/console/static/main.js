// Show the page that the address names.
import { session } from "./api.js";
import { h, put } from "./dom.js";
import { auditPage } from "./page-audit.js";
import { driverPage } from "./page-driver.js";
import { modelsPage } from "./page-models.js";
import { portfolioPage } from "./page-portfolio.js";
import { ratedDriverPage } from "./page-rated-driver.js";
import { ratingPage } from "./page-rating.js";
import { ratingsPage } from "./page-ratings.js";
import { scorePage } from "./page-score.js";
import { signInPage } from "./page-sign-in.js";
import { tripPage } from "./page-trip.js";
import { webhookPage, webhooksPage } from "./page-webhooks.js";
import { heading, link, muted, notice, row } from "./widgets.js";

const PAGES = [
  [/^$/, portfolioPage, "#/"],
  [/^drivers\/([^/]+)$/, driverPage, "#/"],
  [/^drivers\/([^/]+)\/trips\/([^/]+)$/, tripPage, "#/"],
  [/^models(?:\/([^/]+))?$/, modelsPage, "#/models"],
  [/^ratings$/, ratingsPage, "#/ratings"],
  [/^ratings\/([^/]+)$/, ratingPage, "#/ratings"],
  [/^ratings\/([^/]+)\/drivers\/([^/]+)(?:\/revisions\/(\d+))?$/, ratedDriverPage, "#/ratings"],
  [/^score$/, scorePage, "#/score"],
  [/^webhooks$/, webhooksPage, "#/webhooks"],
  [/^webhooks\/([^/]+)$/, webhookPage, "#/webhooks"],
  [/^audit(?:\/([^/]+))?$/, auditPage, "#/audit"],
];
const [main, nav] = [document.querySelector("main"), document.querySelector("nav")];
let latest = 0;

async function page() {
  if (session.key() && !session.scopes.length) {
    await session.open(session.key()).catch((error) => {
      if (error.status !== 401) throw error;
      sessionStorage.clear();
    });
  }
  if (!session.key()) return signInPage(show);
  const address = location.hash.replace(/^#\/?/, "");
  const [pattern, build, section] = PAGES.find(([pattern]) => pattern.test(address)) ?? [];
  for (const tab of nav.querySelectorAll("a")) tab.ariaCurrent = tab.getAttribute("href") === section ? "page" : null;
  if (!build) throw new Error("There is no page at this address.");
  return build(...address.match(pattern).slice(1).filter(Boolean).map(decodeURIComponent));
}

async function show() {
  const turn = ++latest;
  put(main, muted("Loading…"));
  const content = await page().catch((error) => [
    heading("This page cannot be shown"),
    notice(error.message, "bad"),
    row(h("button", { type: "button", onclick: show }, "Try again"), link("", "Go to the portfolio")),
  ]);
  if (turn !== latest) return;
  nav.hidden = !session.key();
  for (const tab of nav.querySelectorAll("[data-scope]")) tab.hidden = !session.may(tab.dataset.scope);
  put(main, content);
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
}

document.querySelector("#sign-out").addEventListener("click", session.close);
addEventListener("hashchange", show);
show();
