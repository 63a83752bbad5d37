// A site's card, which the Cycle view and the Site view both show.

import { reliabilityChart } from "./charts.js";
import { byId, embedded } from "./page.js";

export function siteUrl(id) {
  const url = new URL(embedded("day-data").site_url, document.baseURI);
  url.searchParams.set("id", id);
  return url;
}

/** Draw the curve of the card that is on the page, and ring its site. */
export function presentCard(heat, coveredPx = 0) {
  const card = embedded("card-data");
  heat.choose(card?.position ?? null, coveredPx);
  if (card) reliabilityChart(byId("site-chart"), card.chart);
}
