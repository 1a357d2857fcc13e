// Each key's score over time, with its threshold and its incidents.

const KEYS_AT_FIRST = 6;
const CLICK_REACH = 12; // pixels

function scoresSection(report, openIncident) {
  const incidentsOf = new Map(report.keys.map((key) => [key.name, []]));
  report.incidents.forEach((incident) => incidentsOf.get(incident.key)?.push(incident));
  const few = report.keys.length <= 2;
  const list = pagedList(
    (key) => keyRow(key, incidentsOf.get(key.name), few, openIncident),
    KEYS_AT_FIRST,
    "key",
  );
  const marks = legend([
    ["score", "score"],
    ["threshold", "threshold"],
    report.totals.incidents > 0 && ["incident", "incident"],
    report.labels && ["labelled", "labelled fault"],
  ]);
  return {
    element: section("scores", "Score over time", report.totals.scored > 0 && marks, list.element),
    filter: (matches) => list.show(report.keys.filter((key) => matches(key.name))),
  };
}

function keyRow(key, incidents, tall, openIncident) {
  const state = key.incidents ? "alerting" : key.scored ? "calm" : "warming";
  const facts = {
    alerting: `${counted(key.incidents, "incident")}, ${counted(key.alerts, "alert")}`,
    calm: "no alerts",
    warming: "not scored",
  }[state];
  const mild = incidents.length > 0 && incidents.every(isMild);
  const draw = (width, height) => drawScores(key, incidents, openIncident, width, height);
  return html(
    "div",
    { class: `key ${state}${mild ? " mild" : ""}` },
    html(
      "div",
      { class: "who" },
      html("h3", {}, keyName(key.name)),
      html("p", {}, facts),
      mild && html("p", {}, "barely over the threshold"),
      key.partial && html("p", {}, "charted from an alert on"),
    ),
    key.scored
      ? chart(tall ? "scores tall" : "scores", `Score of ${keyName(key.name)} over time: ${facts}`, draw)
      : html("p", { class: "unscored" }, `Still warming up after ${counted(key.records, "record")}.`),
  );
}

function drawScores(key, incidents, openIncident, width, height) {
  const axis = streamAxis(key);
  const lowest = key.lowest ?? key.score;
  const low = Math.max(Math.min(0.9, ...lowest, ...key.threshold), 0.01);
  const high = Math.max(...key.score, ...key.threshold, 1) * 1.1;
  const x = scale(axis.low, axis.high, 36, width - 8);
  const y = scale(low, high, height - 24, 6, (score) => Math.log(Math.max(score, low)));
  const across = axis.values.slice(1, -1).map(x);
  const along = (values) => values.map((value, at) => [across[at], y(value)]);
  const peaks = along(key.score);
  const spans = incidents.map((incident) => [incident.start, incident.end].map(axis.locate));
  const describe = (at) => [
    axis.text(axis.values[at + 1]),
    `score ${figure(key.score[at])}, threshold ${figure(key.threshold[at])}`,
    key.stride > 1 && `the worst of ${whole(key.stride)} records`,
  ];
  function openNearest(at) {
    const here = axis.values[at + 1];
    const gaps = spans.map(([start, end]) => Math.max(start - here, here - end, 0));
    const gap = Math.min(...gaps);
    if (x(axis.low + gap) - x.from <= CLICK_REACH) openIncident(incidents[gaps.indexOf(gap)]);
  }
  // A brief incident is widened to be seen, but hundreds of them must not look like one long one.
  const leastWidth = Math.min(4, width / 10 / incidents.length);
  const shades = spans.map(([start, end]) => box("span", x(start), x(end), y.to, y.from, leastWidth));
  return [
    leftAxis(scoreTicks(y), x, y),
    key.records > key.scored ? warmUp(x.from, across[0], y) : [],
    svg("g", { class: "incidents" }, shades),
    key.lowest && path("envelope", [...peaks, ...along(lowest).reverse()]),
    path("score", peaks),
    path("threshold", along(key.threshold)),
    dots(
      "alerts",
      key.alerting.map((at) => peaks[at]),
    ),
    bottomAxis(axis.ticks(width), x, y),
    runs(key.labelled).map(([first, last]) =>
      box("labelled", across[first], across[last], y.from, y.from + 4, 4),
    ),
    probe(x, y, peaks, describe, openNearest),
  ];
}

function warmUp(left, right, y) {
  const caption =
    right - left > 64 && label("tick middle", (left + right) / 2, (y.from + y.to) / 2 + 4, "warm-up");
  return [box("warm-up", left, right, y.to, y.from), caption];
}

/** The scale is logarithmic, so that one wild score does not flatten the rest. */
function scoreTicks(y) {
  const ticks = [];
  const decades = Array.from({ length: Math.floor(Math.log10(y.high)) + 1 }, (_, power) => 10 ** power);
  for (const factor of [1, 2, 5, 3, 1.5]) {
    for (const value of decades.map((decade) => decade * factor)) {
      if (value <= y.high && ticks.every((tick) => Math.abs(y(tick.value) - y(value)) >= 15)) {
        ticks.push({ value, text: value < 1e4 ? String(value) : value.toExponential().replace("+", "") });
      }
    }
  }
  return ticks;
}

/** [3, 4, 5, 9] gives [[3, 5], [9, 9]]. */
function runs(positions) {
  const found = [];
  for (const at of positions) {
    if (found.at(-1)?.[1] === at - 1) found.at(-1)[1] = at;
    else found.push([at, at]);
  }
  return found;
}
