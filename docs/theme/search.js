// The manual's search. It scans the text itself, as an index of words would take flags and dotted
// names apart. PAGES, from hooks.py, has the sections of each page by its address.
"use strict";

const PAGES_SHOWN = 20;
const SECTIONS_A_PAGE = 3;
const EXCERPT = { before: 60, length: 220 };
const WEIGHT = { heading: 3, title: 2, defined: 1.5, variant: 0.3, furtherSection: 0.2 };

const sections = Object.entries(PAGES).flatMap(([url, parts]) =>
  parts.map((part) => ({ ...part, url, title: parts[0].heading })),
);
const meanLength = sections.reduce((all, { text }) => all + text.length, 0) / sections.length;

const literal = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
const wordsOf = (text) => text.match(/[\p{L}\p{N}]+/gu) ?? [];
const count = (pattern, text) => text.match(pattern)?.length ?? 0;
const share = (pattern, text) => count(pattern, text) / Math.sqrt(wordsOf(text).length || 1);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** Patterns for some text as typed, and for its variants: `time_limits` for `--time-limit`. */
function term(typed) {
  const words = wordsOf(typed);
  const last = words.pop();
  // Short words must be whole, or `GA` would find every gap.
  const ending = typed.length < 3 ? `${last}s?\\b` : last.replace(/(?<=....)(ing|ed|e?s|e)$/i, "");
  return {
    exact: new RegExp(`(?<![\\w-])${literal(typed)}(?![\\w-])`, "gi"),
    variant: new RegExp(`(?<![a-z0-9])${[...words, ending].join("[\\W_]{1,2}")}`, "gi"),
  };
}

/** A query's words without stray signs, and their phrase. An unknown word is tried in parts. */
function termsOf(query) {
  const plain = query.replace(/[~^][\d.]+/g, " "); // other engines' marks, as in mip^2
  const typed = plain.match(/(--)?[\p{L}\p{N}](\S*[\p{L}\p{N}])?/gu) ?? [];
  const isKnown = (word) => scores(term(word).variant).some(Boolean);
  const words = typed.flatMap((word) => (isKnown(word) ? word : wordsOf(word)));
  return [...new Set([words.join(" "), ...words])].filter(Boolean).map(term);
}

/** Each section's score for a pattern: BM25 on its text, and more where it is the subject. */
function scores(pattern) {
  const found = sections.map(({ anchor, heading, title, defined, text }) => {
    const times = count(pattern, text);
    // In the API reference an anchor is a full dotted name, which its members' anchors start with.
    const isNamed = anchor.match(pattern)?.some((name) => `.${anchor}`.endsWith(`.${name}`));
    return sum([
      (2.2 * times) / (times + 0.6 + (0.6 * text.length) / meanLength),
      WEIGHT.heading * (isNamed ? 1 : share(pattern, heading)),
      WEIGHT.title * share(pattern, title),
      WEIGHT.defined * Math.sign(count(pattern, defined)),
    ]);
  });
  const rarity = Math.log(1 + sections.length / (1 + found.filter(Boolean).length));
  return found.map((score) => score * rarity);
}

/** The pages that have any of the terms, each as its best sections, and the best page first. */
function search(terms) {
  const exact = terms.map((each) => scores(each.exact));
  const variant = terms.map((each) => scores(each.variant));
  const total = (lists, k) => sum(lists.map((list) => list[k]));
  const hits = sections
    .map((each, k) => ({ ...each, score: total(exact, k) + WEIGHT.variant * total(variant, k) }))
    .filter((hit) => hit.score)
    .sort((a, b) => b.score - a.score);
  const worth = (page) => sum(page.map((hit, k) => hit.score * (k ? WEIGHT.furtherSection : 1)));
  return Object.keys(PAGES)
    .map((url) => hits.filter((hit) => hit.url === url).slice(0, SECTIONS_A_PAGE))
    .filter((page) => page.length)
    .sort((a, b) => worth(b) - worth(a));
}

function element(tag, children, properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** The text around the first match, with each match marked. */
function excerpt(text, terms) {
  const patterns = [...terms.map((each) => each.exact), ...terms.map((each) => each.variant)];
  const first = patterns.map((pattern) => text.search(pattern)).find((at) => at >= 0);
  const from = text.lastIndexOf(" ", (first ?? 0) - EXCERPT.before) + 1;
  const to = `${text} `.indexOf(" ", Math.min(from + EXCERPT.length, text.length));
  const shown = `${from ? "… " : ""}${text.slice(from, to)}${to < text.length ? " …" : ""}`;
  const any = new RegExp(`(${patterns.map((pattern) => pattern.source).join("|")})`, "i");
  return shown.split(any).map((part, k) => (k % 2 ? element("mark", [part]) : part));
}

function article(page, terms) {
  const [{ url, title }] = page;
  const lines = page.map(({ anchor, heading, text }) => {
    const link = element("a", [heading], { href: `${url}#${anchor}` });
    return element("p", [...(heading === title ? [] : [link, ": "]), ...excerpt(text, terms)]);
  });
  return element("article", [element("h2", [element("a", [title], { href: url })]), ...lines]);
}

function show(query) {
  const terms = termsOf(query);
  const pages = search(terms);
  const outcome = pages.length ? "The best pages for" : "Nothing was found for";
  document.getElementById("found").textContent = query.trim()
    ? `${outcome} “${query.trim()}”${pages.length ? ":" : "."}`
    : "Type a word, a flag or a name into the search box.";
  const articles = pages.slice(0, PAGES_SHOWN).map((page) => article(page, terms));
  document.getElementById("results").replaceChildren(...articles);
}

const box = document.querySelector("input[name=q]");
box.value = new URLSearchParams(location.search).get("q") ?? "";
box.addEventListener("input", () => {
  history.replaceState(null, "", `?${new URLSearchParams({ q: box.value })}`); // for Back
  show(box.value);
});
show(box.value);
