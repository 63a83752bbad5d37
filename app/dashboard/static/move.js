// The page that moves a cycle. What it shows and what it keeps both follow the date in the field.

import "./jobs.js";
import { byId, post, swapper, tell } from "./page.js";

const [field, keep, swap] = [document.querySelector("[name=to]"), byId("keep"), swapper()];

async function preview() {
  byId("moved").hidden = true;
  const url = `${location.pathname}?${new URLSearchParams({ to: field.value })}`;
  const shown = (await swap(url, ["to-error", "moved"]))?.getElementById("keep");
  if (!shown) return;
  Object.assign(keep, { hidden: shown.hidden, className: shown.className });
  history.replaceState(null, "", url);
}

field.addEventListener("input", preview);
// A browser that goes back to this page may put another date into the field.
addEventListener("pageshow", () => field.value === field.defaultValue || preview());
keep.addEventListener("click", async () => {
  keep.disabled = true;
  const { errors, plan } = await post(location.pathname, { to: field.value });
  if (plan) return location.assign(`plans/${plan}`);
  tell(byId("to-error"), Object.values(errors)[0]);
  keep.disabled = false;
});
