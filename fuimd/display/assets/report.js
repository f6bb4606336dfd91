import { $ } from "./dom.js";
import { showPartners } from "./partners.js";
import { showLikeliestPairs, showTogether } from "./together.js";

export function start(report) {
  const goods = report.items.map(([item, name, baskets, view]) => ({ item, name, baskets, view }));
  showPartners({
    note: report.cut,
    search(text) {
      const wanted = text.toLowerCase().split(/\s+/).filter(Boolean);
      const isExact = ({ item, name }) => [item, name].some((each) => each.toLowerCase() === wanted.join(" "));
      const items = goods.filter(({ item, name }) => wanted.every((word) => `${item} ${name}`.toLowerCase().includes(word)));
      return { items: items.sort((a, b) => isExact(b) - isExact(a)).slice(0, 20), matching: items.length };
    },
    partners(id) {
      const view = goods.find(({ item }) => item === id)?.view;
      return view ? { view, words: report.words } : { error: `item ${id} is not in this page; fuimd mine --with answers for it` };
    },
  }, report.chosen);
  if ($("together-card")) {
    showTogether(report);
    showLikeliestPairs({ view: report.pairs, words: report.words });
  }
}
