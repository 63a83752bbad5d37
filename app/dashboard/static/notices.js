// Notices over the foot of the screen. They are in view wherever the page is, and move nothing.

import { byId, element } from "./page.js";

/** Show the notice with this id, in place of its last. With no content, take it away. */
export function announce(id, tone, ...content) {
  const notice = Object.assign(element("p", `alert notice ${tone}`, ...content), { id });
  notice.setAttribute("role", "alert");
  if (notice.isEqualNode(byId(id))) return;
  byId(id)?.remove();
  if (content.length) byId("jobs").append(notice);
}

export function action(words, act) {
  const button = element("button", "link", words);
  button.addEventListener("click", act);
  return button;
}
