// The page, from the top: what happened, when, what to change, and what the report does not cover.

function headline({ totals, keys, uncharted }) {
  if (!totals.scored) return "Nothing was scored";
  const lost = totals.lost ? counted(totals.lost, "lost sensor") : "";
  if (!totals.incidents) return lost || (totals.covered ? "No incidents" : "No incidents in what was scored");
  const alerting = keys.filter((key) => key.incidents).length;
  const where = keys.length > 1 && !uncharted ? ` on ${whole(alerting)} of ${whole(keys.length)} keys` : "";
  return counted(totals.incidents, "incident") + where + (lost && `, ${lost}`);
}

function masthead(report) {
  const timed = report.keys.filter((key) => key.timed).map(streamAxis);
  const ends = timed.flatMap((axis) => [axis.low, axis.high]);
  const when = ends.length > 0 && period(Math.min(...ends), Math.max(...ends));
  return html(
    "header",
    {},
    html(
      "div",
      {},
      html("p", { class: "source" }, html("b", { class: "brand" }, "Inlier"), report.title),
      html("h1", {}, headline(report)),
      when && html("p", { class: "when" }, when),
    ),
    tiles(report),
  );
}

function tiles({ totals, labels }) {
  const entries = [
    [whole(totals.scored), `scored of ${whole(totals.records)}`],
    totals.scored > 0 && [
      whole(totals.alerts),
      totals.alerts
        ? `${totals.alerts === 1 ? "alert" : "alerts"}, ${percent(totals.repaired / totals.alerts)} with a repair`
        : "alerts",
    ],
    totals.open > 0 && [whole(totals.open), "still open"],
    totals.familiar > 0 && [whole(totals.familiar), "passed as familiar"],
    totals.learned > 0 && [whole(totals.learned), totals.learned === 1 ? "thing learned" : "things learned"],
    labels && labels.f1 !== null && [labels.f1.toFixed(2), "F1"],
    labels && labels.falseAlarms !== null && [percent(labels.falseAlarms, 1), "false alarms"],
  ];
  return html(
    "ul",
    { class: "tiles" },
    entries.filter(Boolean).map(([value, text]) => html("li", {}, html("b", {}, value), text)),
  );
}

/** Whatever a bound on the report's size has kept out of it. */
function omissions({ totals, keys, incidents, losses, learned, uncharted }) {
  const notices = learned.flatMap((each) => each.notices).length;
  const pictured = incidents.filter((incident) => incident.picture).length;
  return [
    incidents.length < totals.incidents &&
      `Only the worst ${whole(incidents.length)} of ${whole(totals.incidents)} incidents are listed and shaded. --events writes them all.`,
    losses.length < totals.lost &&
      `Only the first ${whole(losses.length)} of ${whole(totals.lost)} lost sensors are listed. --events writes them all.`,
    notices < totals.learned &&
      `Only the first ${whole(notices)} of ${whole(totals.learned)} things that were learned are listed. --events writes them all.`,
    pictured < incidents.length && `Only the worst ${whole(pictured)} incidents have charts of their own.`,
    uncharted > 0 &&
      `Only ${whole(keys.length)} keys are charted, those with alerts first, which leaves out ${counted(uncharted, "record")}. --scores writes them all.`,
  ].filter(Boolean);
}

function settingLines({ feature = {}, ...settings }) {
  const written = (value) => [value].flat().join(", ");
  const limits = (table) => Object.entries(table).map(([name, value]) => `${name} ${written(value)}`);
  return [
    ...Object.entries(settings).map(([name, value]) => [name, written(value)]),
    ...Object.entries(feature).map(([name, table]) => [name, limits(table).join("; ")]),
  ];
}

function about(report) {
  const stride = Math.max(1, ...report.keys.map((key) => key.stride));
  const guide = [
    "A score near 1 means that a record is as ordinary as its neighbours in the window. Above the threshold it alerts. Scores are drawn on a logarithmic scale.",
    stride > 1 &&
      `A point on a score chart stands for up to ${whole(stride)} records. It shows the one that stood highest against its threshold, so spikes stay visible.`,
    "A repair is a change that would have made the record normal. It points at what is out of line, which need not be the cause. The usual range holds the middle 98% of the window's readings.",
    report.totals.familiar > 0 &&
      "A record that is passed as familiar would have alerted, but is like something that the key has learned or been taught.",
    "The worst incidents are those whose score was furthest over the threshold for longest.",
  ];
  const column = (title, ...children) => html("div", {}, html("h4", {}, title), ...children);
  return section(
    "about",
    "About this run",
    null,
    html(
      "div",
      { class: "card columns" },
      column(
        "Summary",
        report.summary.map((text) => html("p", { class: text.startsWith(" ") ? "indented" : "lead" }, text)),
      ),
      column("Settings", definitions(settingLines(report.settings))),
      column(
        "How to read it",
        guide.filter(Boolean).map((text) => html("p", { class: "guide" }, text)),
      ),
    ),
  );
}

function build(report) {
  const incidents = incidentsSection(report);
  const scores = scoresSection(report, incidents.open);
  const losses = lossesSection(report);
  const learned = noticesSection(report);
  function filter(text) {
    const matches = (key) => keyName(key).toLowerCase().includes(text.trim().toLowerCase());
    scores.filter(matches);
    losses.filter(matches);
    learned.filter(matches);
    incidents.filter(matches);
  }
  const search = html("input", {
    type: "search",
    placeholder: "Find a key",
    "aria-label": "Find a key",
    input: () => filter(search.value),
  });
  const warnings = [...report.warnings, ...omissions(report)];
  fill(document.querySelector("main"), {}, [
    masthead(report),
    warnings.length > 0 &&
      html(
        "ul",
        { class: "warnings" },
        warnings.map((text) => html("li", {}, text)),
      ),
    report.keys.length > KEYS_AT_FIRST && search,
    report.keys.length > 0 && scores.element,
    report.losses.length > 0 && losses.element,
    report.learned.length > 0 && learned.element,
    report.incidents.length > 0 && incidents.element,
    about(report),
  ]);
  filter("");
}

build(REPORT);
