import { $, element, whole } from "./dom.js";

const MATCHES_SHOWN = 8;

// The report answers from its own data, and the live page by asking the daemon.
// `search(text)` gives { items, matching }, `partners(id)` gives { view, words }, and either may give { error }.
let source = null;
let chosenItem = "";
let latestSearch = 0;
let latestChoice = 0;

export function itemButton(id, name, className, ...children) {
  const button = element("button", className, element("bdi", "item", name), ...children);
  button.title = `What goes with ${name}`;
  button.addEventListener("click", () => {
    choose(id);
    $("partners-card").scrollIntoView({ block: "start", behavior: "smooth" });
  });
  return button;
}

export function partnersTables([title, lead, sure, unsure], words) {
  const table = (first, rows, className) => element("table", className,
    element("tr", "", element("th", "", first), ...words.titles.slice(1).map((each) => element("th", "number", each))),
    ...rows.map(([name, baskets, share, lift, amount, id]) => element("tr", "",
      element("td", "", itemButton(id, name, "partner")),
      ...[baskets, share, lift, amount].map((each) => element("td", "number", each)))));
  return [
    element("h3", "", title),
    element("p", "quiet", lead),
    ...(sure.length ? [table(words.titles[0], sure, "sure")] : []),
    ...(unsure.length ? [table(words.unsure, unsure, "unsure")] : []),
    ...(sure.length || unsure.length ? [element("p", "quiet", words.legend)] : []),
  ];
}

const sentence = (problem) => `${problem[0].toUpperCase()}${problem.slice(1)}.`;

async function choose(id) {
  chosenItem = id;
  const request = ++latestChoice;
  const { view, words, error } = id ? await source.partners(id) : {};
  if (request !== latestChoice) return;
  $("partners").replaceChildren(...(view ? partnersTables(view, words) : error ? [element("p", "notice", sentence(error))] : []));
}

async function showMatches() {
  const request = ++latestSearch;
  const { items = [], matching = 0, error } = await source.search($("item").value);
  if (request !== latestSearch) return [];
  const shown = items.slice(0, MATCHES_SHOWN);
  // Items that share a name are told apart by their ids.
  const label = ({ item, name }) => (items.filter((each) => each.name === name).length > 1 ? `${name} (${item})` : name);
  $("matches").replaceChildren(...shown.map((each) =>
    itemButton(each.item, label(each), "chip", element("span", "region", whole(each.baskets)))));
  const counted = !matching ? "No item matches."
    : `Each has its number of baskets.${matching > shown.length ? ` These are the best sellers of ${whole(matching)} items.` : ""}`;
  $("matches-note").textContent = error ? sentence(error) : `${counted} ${source.note ?? ""}`;
  return shown;
}

export function showPartners(answers, chosen = chosenItem) {
  source = answers;
  Object.assign($("item"), {
    hidden: false,
    oninput: showMatches,
    onkeydown: async ({ key }) => {
      const [first] = key === "Enter" ? await showMatches() : [];
      if (first) choose(first.item);
    },
  });
  showMatches();
  choose(chosen);
}
