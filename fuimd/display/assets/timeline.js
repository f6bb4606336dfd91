import { $, element, shape, whole } from "./dom.js";

const KINDS = { rise: "Rise", price_cut: "Price cut", drop: "Drop" };
const [LANE, THIN_LANE, NAMED_LANES, MOST_THIN_LANES, AXIS] = [22, 8, 12, 12, 22];
const FIRST_SENTENCES = 2;
const [HOUR_MS, DAY_MS] = [3_600_000, 86_400_000];

let replay;

const dated = (time, parts) => new Date(time).toLocaleString(undefined, { timeZone: replay.zone, hourCycle: "h23", ...parts });

function when(moment, parts = { year: "numeric" }) {
  if (!replay.zone) return `round ${whole(moment)}`;
  const clock = { hour: "2-digit", minute: "2-digit" };
  return dated(moment, { day: "numeric", month: "short", ...parts, ...(dated(moment, clock) === "00:00" ? {} : clock) });
}

function label(attributes, text) {
  const node = shape("text", attributes);
  node.textContent = text;
  return node;
}

function withTip(node, text) {
  node.appendChild(shape("title", {})).textContent = text;
  return node;
}

// The first moments of months, days or hours, whichever give no more than `most` marks.
function ticks(from, to, most) {
  if (!replay.zone) return [from, Math.round((from + to) / 2)].map((each) => [each, when(each)]);
  const days = (to - from) / DAY_MS;
  const [parts, step] = days > 90 ? [{ month: "short", ...(days > 366 ? { year: "2-digit" } : {}) }, DAY_MS]
    : days > 2 ? [{ day: "numeric", month: "short" }, HOUR_MS] : [{ hour: "2-digit", minute: "2-digit" }, HOUR_MS];
  const marks = [];
  for (let time = Math.ceil(from / step) * step; time <= to; time += step) {
    if (dated(time, parts) !== dated(time - step, parts)) marks.push([time, dated(time, parts)]);
  }
  return marks.filter((_, index) => index % Math.ceil(marks.length / most) === 0);
}

function drawTimeline(stories) {
  const [width, [from, to]] = [$("timeline").clientWidth, replay.span];
  const x = (moment) => 2 + (moment - from) / Math.max(to - from, 1) * (width - 10);
  const ruler = element("canvas").getContext("2d");
  ruler.font = `500 11px ${getComputedStyle(document.body).fontFamily}`;
  const widthOf = (text) => ruler.measureText(text).width;
  const [named, thin] = [[], []];
  // Takes the first lane with room, so that the strongest stories are at the top.
  const place = (lanes, most, left, right) => {
    const lane = [...lanes, []].findIndex((taken) => taken.every(([a, b]) => right < a || b < left));
    if (lane < most) (lanes[lane] ??= []).push([left, right]);
    return lane < most ? lane : null;
  };
  const placed = [...stories].sort((a, b) => a.rank - b.rank).map((story) => {
    const [left, letters] = [x(story.start), width < 600 ? 18 : 30];
    const right = Math.max(x(story.end ?? to), left + 6);
    const name = story.headline.length > letters ? `${story.headline.slice(0, letters - 1).trim()}…` : story.headline;
    const room = widthOf(name) + 12;
    const side = right - left > room ? "inside" : right + room <= width ? "after" : left >= room ? "before" : null;
    const lane = side && place(named, NAMED_LANES, left - (side === "before" ? room : 4), right + (side === "after" ? room : 4));
    return { story, left, right, name, side, lane, thinLane: lane === null ? place(thin, MOST_THIN_LANES, left, right + 1) ?? MOST_THIN_LANES - 1 : null };
  });
  const top = AXIS + Math.max(named.length, 1) * LANE + 4;
  const height = top + thin.length * THIN_LANE + 4;
  const svg = shape("svg", { width, height });
  for (const [moment, text] of ticks(from, to, width / 62).filter(([each, text]) => x(each) + widthOf(text) < width)) {
    svg.append(shape("path", { class: "grid", d: `M${x(moment)},4V${height}` }), label({ class: "tick", x: x(moment) + 4, y: 13 }, text));
  }
  for (const { story, left, right, name, side, lane, thinLane } of placed) {
    const link = withTip(shape("a", { href: `#story-${story.rank}`, class: story.kind }), `${when(story.start)}: ${story.headline}`);
    const [y, tall] = lane === null ? [top + thinLane * THIN_LANE, THIN_LANE - 3] : [AXIS + lane * LANE, LANE - 8];
    link.append(shape("rect", { x: left, y, width: right - left, height: tall, rx: 3 }));
    if (lane !== null) {
      link.append(label({ class: side, x: { inside: left + 6, after: right + 4, before: left - 4 }[side], y: y + 11 }, name));
    }
    svg.append(link);
  }
  $("timeline").replaceChildren(svg);
}

function barLength(bar) {
  if (!replay.timed) return `${whole(bar)} baskets`;
  const [unit, size] = [["day", DAY_MS], ["hour", HOUR_MS], ["minute", 60_000], ["second", 1000]].find(([, each]) => bar % each === 0) ?? ["millisecond", 1];
  return bar === size ? unit : `${bar / size} ${unit}s`;
}

function chart({ goods, stores, measure, first, bar, since, alerted, closed, sold, usual, prices }) {
  const [width, top, floor] = [420, 16, 92];
  const [pitch, most] = [width / sold.length, Math.max(...sold, ...usual, 1)];
  const x = (position) => (position - first) / bar * pitch;
  const y = (value) => floor - value / most * (floor - top);
  const at = (position) => (replay.timed ? when(position, {}) : `basket ${whole(position)}`);
  const caption = `${goods}${stores.length ? ` at ${stores.join(", ")}` : ""}: ${measure} per ${barLength(bar)}`;
  const svg = shape("svg", { class: "chart", viewBox: `0 0 ${width} 120`, role: "img", "aria-label": caption });
  // A bar each, with its tip, would make a year's page slow. So they are one path, and the tip follows the pointer.
  const bars = (isLit) => sold.map((value, index) => {
    const position = first + index * bar;
    return (position + bar > since && position < (closed ?? Infinity)) === isLit
      ? `M${index * pitch},${floor}V${y(value)}h${pitch * 0.8}V${floor}` : "";
  }).join("");
  const isLate = x(alerted) > width - 40;
  svg.append(
    shape("path", { class: "sold", d: bars(false) }), shape("path", { class: "sold lit", d: bars(true) }),
    shape("path", { class: "usual", d: usual.map((value, index) => `${index ? "L" : "M"}${(index + 0.4) * pitch},${y(value)}`).join("") }),
    shape("path", { class: "alerted", d: `M${x(alerted)},2V${floor}` }),
    label({ class: "tick", x: x(alerted) + (isLate ? -4 : 4), y: 10, "text-anchor": isLate ? "end" : "start" }, "alert"),
    label({ class: "tick", x: 0, y: 10 }, `up to ${whole(Math.max(...sold))}`),
    label({ class: "tick", x: 0, y: 117 }, at(first)),
    label({ class: "tick", x: width, y: 117, "text-anchor": "end" }, at(first + (sold.length - 1) * bar)),
    ...prices.map(([index, ratio]) => shape("path", {
      class: "price",
      d: `M${(index + 0.4) * pitch - 3},${floor + (ratio < 1 ? 4 : 10)}h6l-3,${ratio < 1 ? 6 : -6}z`,
    })));
  const note = element("figcaption", "quiet", caption);
  svg.onpointerleave = () => { note.textContent = caption; };
  svg.onpointermove = ({ clientX }) => {
    const box = svg.getBoundingClientRect();
    const index = Math.max(0, Math.min(Math.floor((clientX - box.left) / box.width * sold.length), sold.length - 1));
    const ratio = prices.find(([each]) => each === index)?.[1];
    const price = ratio === undefined ? "" : `, price ${whole(100 * Math.abs(ratio - 1))}% ${ratio < 1 ? "lower" : "higher"}`;
    note.textContent = `${at(first + index * bar)}: ${sold[index]} ${measure}, usually ${usual[index]}${price}`;
  };
  return element("figure", "", svg, note);
}

function card(story) {
  const lines = story.news.map(([moment, state, text]) =>
    element("p", "", element("span", "quiet", `${when(moment, {})}, ${state}: `), text));
  const rest = lines.splice(FIRST_SENTENCES);
  const period = `${when(story.start)} – ${story.end === null ? "still open" : when(story.end)}`;
  const node = element("li", `card story ${story.kind}`,
    element("div", "card-head", element("h3", "", element("bdi", "", story.headline)), element("span", "badge", KINDS[story.kind])),
    element("p", "quiet period", ...(story.key === null ? [] : [element("bdi", "", story.key), ", "]), period),
    chart(story.chart), ...lines,
    ...(rest.length ? [element("details", "", element("summary", "quiet", `${rest.length} more in this story`), ...rest)] : []));
  node.id = `story-${story.rank}`;
  return node;
}

export function start(data) {
  replay = data;
  const keys = [...replay.keys].sort((a, b) => a.localeCompare(b, undefined, { numeric: true }));
  const ofKey = (key) => replay.stories.filter((story) => story.key === key);
  const chosen = () => ($("store").selectedIndex > 0 ? ofKey(keys[$("store").selectedIndex - 1]) : replay.stories);
  const draw = () => {
    drawTimeline(chosen());
    $("stories").replaceChildren(...(chosen().length ? chosen().map(card) : [element("li", "card quiet", "There is no story to tell.")]));
  };
  $("store").replaceChildren(new Option("All stores"), ...keys.map((key) => new Option(`${key} (${ofKey(key).length})`)));
  Object.assign($("store"), { hidden: !keys.length, onchange: draw });
  $("kinds").replaceChildren(...Object.entries(KINDS).filter(([kind]) => replay.stories.some((story) => story.kind === kind))
    .map(([kind, name]) => element("span", `key ${kind}`, name)));
  $("zone").textContent = replay.zone ? `Times are in ${replay.zone}.` : "";
  $("timeline-card").hidden = $("chart-legend").hidden = !replay.stories.length;
  addEventListener("resize", () => drawTimeline(chosen()));
  draw();
}
