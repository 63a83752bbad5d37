// The Log view.

import { startsJob } from "./jobs.js";
import { flushed } from "./outbox.js";
import { byId, swapper } from "./page.js";
import { sendTaps } from "./taps.js";
import { upload } from "./uploads.js";

const swap = swapper();
const form = byId("replan");
let uploading = Promise.resolve();

form.addEventListener("change", ({ target }) => {
  if (target.files?.length) uploading = uploading.then(() => upload(target));
});
document.addEventListener("tap-saved", () => swap(location.href, ["entries", "marks", "standing"]));
sendTaps();
startsJob(form, form.getAttribute("action"), () => uploading.then(flushed));
