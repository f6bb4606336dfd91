import { $, element, shape } from "./dom.js";
import { itemButton, partnersTables } from "./partners.js";

const ROW = 30;
const GUTTER = 58;
const HUES = [172, 28, 262, 208, 340, 96];
const FIRST_ENTRIES = 8;

let findings = { together: [], runners_up: [], groups: [] };
let words = [];
let expanded = false;

const nameOf = (item) => item.name ?? item.item;
// A round that version 0.2.0 stored lacks the till's figures.
const earned = (each) => Math.max(each.joint_utility ?? 0, 0);

function entry(bundle, best) {
  const goods = bundle.items.flatMap((item, index) =>
    [...(index ? [element("span", "plus", "+")] : []), itemButton(item.item, nameOf(item), "chip")]);
  const bar = element("span", "bar");
  bar.style.width = `${100 * earned(bundle) / (best || 1)}%`;
  const worth = "joint_utility" in bundle
    ? [element("div", "earns", element("span", "number strong", bundle.worth), element("span", "track", bar))] : [];
  return element("li", "",
    element("div", "", element("div", "chips", ...goods), element("p", "quiet", bundle.sentence)), ...worth);
}

function group({ items, links }, number, best) {
  const y = (place) => ROW * (place + 0.5);
  const svg = shape("svg", { width: GUTTER + 8, height: ROW * items.length, "aria-hidden": true });
  for (const link of links) {
    const { ends: [from, to], lift } = link;
    const bulge = GUTTER * Math.min(1.25, 0.25 + 0.2 * (to - from));
    const arc = shape("path", {
      d: `M${GUTTER},${y(from)}C${GUTTER - bulge},${y(from)} ${GUTTER - bulge},${y(to)} ${GUTTER},${y(to)}`,
      "stroke-width": 1.5 + 7 * Math.sqrt(earned(link) / (best || 1)),
      "stroke-opacity": Math.min(0.95, 0.18 + 0.16 * Math.log2(lift)),
    });
    const tip = shape("title", {});
    tip.textContent = link.sentence;
    arc.append(tip);
    svg.append(arc);
  }
  svg.append(...items.map((_, place) => shape("circle", { cx: GUTTER, cy: y(place), r: 5.5 })));
  const node = element("div", "group", svg, element("div", "", ...items.map((item) => itemButton(item.item, nameOf(item), "good"))));
  node.style.setProperty("--hue", HUES[number % HUES.length]);
  return node;
}

function draw() {
  const everything = [...findings.together, ...findings.runners_up].sort((a, b) => b.utility - a.utility);
  const best = Math.max(0, ...everything.map(earned));
  $("together-lead").hidden = !everything.length;
  $("together-order").textContent = findings.order;
  const matches = (bundle) => {
    const text = bundle.items.map((item) => `${item.item} ${nameOf(item)}`).join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  const wanted = words.length ? everything.filter(matches) : findings.together;
  const shown = expanded ? wanted : wanted.slice(0, FIRST_ENTRIES);
  $("together").replaceChildren(...shown.map((bundle) => entry(bundle, best)));
  Object.assign($("together-more"), {
    hidden: wanted.length <= FIRST_ENTRIES,
    textContent: expanded ? "Show fewer" : `Show all ${wanted.length}`,
    onclick: () => { expanded = !expanded; draw(); },
  });
  const notes = everything.length && !wanted.length ? ["Nothing that is bought together matches the search."]
    : findings.together_notes ?? [];
  Object.assign($("together-notes"), { hidden: !notes.length, textContent: notes.join(" ") });
  $("groups-card").hidden = !findings.groups.length;
  $("groups").replaceChildren(...findings.groups.map((each, number) => group(each, number, best)));
}

export function showLikeliestPairs({ view, words: tableWords }) {
  $("pairs").replaceChildren(...(view ? partnersTables(view, tableWords) : []));
}

export function showTogether(view, search = "") {
  findings = view;
  words = search.toLowerCase().split(/\s+/).filter(Boolean);
  draw();
}
