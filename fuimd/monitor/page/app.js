import { moment, showAlerts } from "./alerts.js";
import { $, element, money, shape, whole } from "./dom.js";
import { showPartners } from "./partners.js";
import { showLikeliestPairs, showTogether } from "./together.js";

const REFRESH_MS = 2000;
const STORES_SHOWN = 10;
const DAY_MS = 86_400_000;
const REGION_ORDER = ["Low", "Middle", "High"];
const VARIES = "differs by item";
const PHASES = { running: "Live", paused: "Paused", standby: "Standing by", recovering: "Recovering", connecting: "Connecting" };

function ago(iso) {
  if (!iso) return "none yet";
  const seconds = Math.max(0, (Date.now() - Date.parse(iso)) / 1000);
  const [unit, size] = [["d", 86400], ["h", 3600], ["min", 60]].find(([, each]) => seconds >= each) ?? ["s", 1];
  return `${Math.floor(seconds / size)} ${unit} ago`;
}

function chips(items, meanings) {
  return element("div", "chips", ...items.map((item) => {
    const quantity = meanings.get(item.region) === VARIES ? item.quantities.split(",")[0] : "";
    const region = element("span", "region", quantity ? `${item.region} · ${quantity}` : item.region);
    region.dataset.region = item.region;
    const chip = element("span", "chip", element("bdi", "item", item.name ?? item.item), region);
    chip.title = `${item.item}: ${item.quantities ?? item.region}`;
    return chip;
  }));
}

function sparkline(trend) {
  const [width, height, margin] = [110, 26, 3];
  const known = trend.filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  // A band of at least a quarter of the top keeps noise from looking like a trend.
  const band = Math.max(high - low, high / 4, 1e-9);
  const x = (index) => width - margin - (trend.length - 1 - index) * (width - 2 * margin) / Math.max(trend.length - 1, 1);
  const y = (value) => height / 2 - (value - (low + high) / 2) / band * (height - 2 * margin);
  const path = trend.map((value, index) =>
    value === null ? "" : `${trend[index - 1] == null ? "M" : "L"}${x(index)},${y(value)}h0`).join("");
  const label = `From ${money(known[0])} to ${money(known.at(-1))}`;
  const svg = shape("svg", { class: "sparkline", width, height, role: "img", "aria-label": label });
  svg.append(shape("path", { d: path }), shape("circle", { cx: x(trend.length - 1), cy: y(known.at(-1)), r: 2.5 }));
  return svg;
}

function showPairs(id, pairs) {
  $(id).replaceChildren(...pairs.map(([name, value, tone]) =>
    element("div", "", element("dt", "", name), element("dd", tone, value))));
}

function storesInTrouble({ stores, stores_in_trouble: count }) {
  const says = { silent: (by) => `silent for ${by}`, ahead: (by) => `clock ${by} ahead`, behind: (by) => `${by} behind` };
  const named = stores.slice(0, STORES_SHOWN).map(({ store, trouble, by }) => [`Store ${store}`, says[trouble](by), "bad"]);
  return count > named.length ? [...named, ["More stores in trouble", whole(count - named.length), "bad"]] : named;
}

function showStatus(status) {
  const baskets = (size) => (/^\d+$/.test(size) ? `${whole(size)} baskets` : size);
  $("plan").textContent = `The last ${baskets(status.window)}, mined every ${baskets(status.every)}`;
  showPhase(PHASES[status.phase] ?? status.phase, status.ready, status.problem);
  const { accepted, duplicate, empty, late, rejected } = status.messages;
  showPairs("health", [
    ...(status.problem ? [["Problem", status.problem, "bad"]] : []),
    ["Baskets accepted", whole(accepted)],
    ["Retries and empty", whole(duplicate + empty)],
    ["Late", whole(late), late ? "bad" : ""],
    ["Rejected", whole(rejected), rejected ? "bad" : ""],
    ["Waiting in Kafka", whole(status.consumer_lag)],
    ["Feed time (UTC)", moment(status.event_time)],
    ["Last round", ago(status.last_round_at)],
    ...storesInTrouble(status),
  ]);
  $("picker").hidden = !status.group_by;
  $("picker-name").textContent = status.group_by ?? "";
  const chosen = $("key").value;
  const keys = [...new Set([...status.keys, ...(chosen ? [chosen] : [])])];
  keys.sort((a, b) => a.localeCompare(b, undefined, { numeric: true }));
  // Rebuilding the list would close it under the user's hand.
  if (keys.join("\n") !== [...$("key").options].map((option) => option.value).join("\n")) {
    $("key").replaceChildren(...keys.map((key) => new Option(key, key, false, key === chosen)));
  }
}

function showPhase(text, good, problem) {
  Object.assign($("phase"), { textContent: text, className: `badge ${good ? "good" : "bad"}`, title: problem ?? "" });
}

function lastMoment({ end }, status) {
  // A time window stops short of its end, so one that ends at midnight has the day before as its last.
  const wholeDays = !/^\d+$/.test(status.window) && end.endsWith("T00:00:00Z");
  return moment(wholeDays ? new Date(Date.parse(end) - DAY_MS).toISOString().replace(".000", "") : end);
}

function period(window, status) {
  const [first, last] = [moment(window.start), lastMoment(window, status)];
  return first === last ? first : `${first} – ${last}`;
}

function showBundles({ round, bundles, found, kept, matching, legend = "" }, status) {
  showPairs("figures", round ? [
    [`Round ${whole(round.round)}`, period(round.window, status)],
    ["Baskets", whole(round.baskets)],
    ["Worth, before any losses", money(round.total_utility)],
  ] : []);
  const notices = [
    round && !round.complete && `This round is incomplete (${round.incomplete_reason.replace("_", " ")}).`,
    round && !round.window.full && "The window is not full, so figures are lower than they will be.",
    round?.late && `Baskets that came too late to count, since the round before: ${whole(round.late)}.`,
  ].filter(Boolean);
  Object.assign($("notice"), { hidden: !notices.length, textContent: notices.join(" ") });
  const meanings = new Map();
  for (const { region, quantities } of bundles.flatMap((bundle) => bundle.items)) {
    meanings.set(region, (meanings.get(region) ?? quantities) === quantities ? quantities : VARIES);
  }
  $("legend").textContent = legend;
  $("table").hidden = !bundles.length;
  $("bundles").replaceChildren(...bundles.map((bundle) => element("tr", "",
    element("td", "", chips(bundle.items, meanings)),
    element("td", "number strong", money(bundle.utility)),
    element("td", "number", whole(bundle.baskets)),
    element("td", "trend", sparkline(bundle.trend)))));
  const among = kept < found ? ` among the best ${whole(kept)}` : "";
  $("footnote").textContent = !round ? "Waiting for the next round."
    : bundles.length ? `Showing ${whole(bundles.length)} of ${whole(matching)}${among} with a fuzzy utility of ${money(round.min_utility)} or more. Times are in UTC.`
    : `No bundle matches${among}.`;
  showPairs("regions", [...meanings].sort(([a], [b]) => REGION_ORDER.indexOf(a) - REGION_ORDER.indexOf(b)));
}

async function ask(route, query = {}) {
  const reply = await fetch(`api/${route}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(10000) });
  if (!reply.ok) throw new Error(`${route}: HTTP ${reply.status}`);
  return reply.json();
}

// These routes count baskets, so they are asked only for a new round or by the reader. A refusal has its reason.
async function askWindow(route, query = {}) {
  try {
    const address = `api/${route}?${new URLSearchParams({ key: $("key").value, ...query })}`;
    return await (await fetch(address, { signal: AbortSignal.timeout(60000) })).json();
  } catch {
    return { error: "the daemon does not answer" };
  }
}

const answers = { search: (q) => askWindow("items", { q }), partners: (item) => askWindow("partners", { item }) };
let answered = "";

async function showAnswers(together, round) {
  const asked = JSON.stringify([round?.key, round?.round]);
  if (asked === answered) return;
  answered = asked;
  showPartners(answers);
  const wantsPairs = round && together.min_lift && !together.together.length && round.min_length <= 2 && round.max_length !== 1;
  const pairs = wantsPairs ? await askWindow("pairs") : {};
  if (asked === answered) showLikeliestPairs(pairs);
}

let latestRequest = 0;
let shown = "";

async function refresh() {
  const request = ++latestRequest;
  try {
    const status = await ask("status");
    showStatus(status);
    const query = { key: $("key").value, q: $("search").value, min_length: $("combinations").checked ? 2 : 1 };
    const [together, bundles, alerts] = await Promise.all(["together", "bundles", "alerts"].map((route) => ask(route, query)));
    const content = JSON.stringify([together, bundles, alerts, query]);
    // Redrawing what has not changed would drop the user's selection.
    if (request !== latestRequest || content === shown) return;
    shown = content;
    $("together-card").hidden = !together.min_lift;
    showTogether(together, query.q);
    showAnswers(together, bundles.round);
    showBundles(bundles, status);
    showAlerts(alerts, bundles.round, status);
  } catch (error) {
    showPhase("Not reachable", false, error.message);
  }
}

for (const id of ["search", "key", "combinations"]) $(id).addEventListener("input", refresh);
(async function keepFresh() {
  await refresh();
  setTimeout(keepFresh, REFRESH_MS);
})();
