import { $, element } from "./dom.js";

const FIRST_NEWS = 3;
const KINDS = { drop: ["bad", "Stopped selling"], rise: ["good", "Selling faster"], price_cut: ["", "Price cut"] };
const STATES = { stopped: "bad", resumed: "good" };

export function moment(iso) {
  if (!iso) return "–";
  const day = { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" };
  const time = iso.endsWith("T00:00:00Z") ? {} : { hour: "2-digit", minute: "2-digit", hour12: false };
  return new Date(iso).toLocaleString(undefined, { ...day, ...time });
}

function showList(id, entries, whenEmpty) {
  $(id).replaceChildren(...(entries.length ? entries : [element("li", "quiet", whenEmpty)]));
}

// Which stories the reader has unfolded, so that a new round does not fold them again.
const unfolded = new Set();

function story({ id, kind, headline, since, round, news }) {
  const lines = news.map((line) => element("p", "", line));
  const rest = lines.splice(FIRST_NEWS);
  const more = element("details", "", element("summary", "quiet", `${rest.length} more in this story`), ...rest);
  more.open = unfolded.has(id);
  more.addEventListener("toggle", () => (more.open ? unfolded.add(id) : unfolded.delete(id)));
  return element("li", "story",
    element("h3", "", element("bdi", "", headline)),
    element("p", "quiet", element("span", `badge ${KINDS[kind][0]}`, KINDS[kind][1]),
      ` Alerted ${since ? moment(since) : `in round ${round}`}`),
    ...lines, ...(rest.length ? [more] : []));
}

export function showAlerts({ stories, recent }, round, status) {
  $("open-count").textContent = stories.length > 1 ? `${stories.length} stories` : "";
  showList("open", stories.map(story),
  !status.baseline ? "Alerts are off."
    : round?.alerting === "warming_up" ? `Warming up: alerts need a baseline of ${status.baseline} before the window.`
    : "Nothing is selling clearly faster than usual.");
  showList("recent", recent.slice(0, 12).map((alert) => element("li", "",
    element("span", `badge ${STATES[alert.state] ?? alert.state}`, alert.state), " ",
    element("span", "quiet", moment(alert.window.end)),
    element("p", "", alert.summary))), "None since this instance started.");
}
