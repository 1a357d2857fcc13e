// The readings around an incident, a chart for each feature, with the suggested value marked.

const MOST_LEADING = 3;

function tracesPanel(incident) {
  const { features, stride, undrawn } = incident.picture;
  const marks = legend([
    ["usual", "usual range"],
    ["record", (incident.trend ? "recent average " : "") + (incident.marked ?? "at the peak")],
    features.some((feature) => feature.suggested !== null) && [
      "repair",
      features.some((feature) => feature.expected) ? "suggested, or expected to follow" : "suggested",
    ],
  ]);
  const notes = [
    stride > 1 && `Each step spans the lowest and highest of ${whole(stride)} readings.`,
    undrawn > 0 && `Not drawn: ${counted(undrawn, "more feature")}.`,
  ].filter(Boolean);
  // Features that need little or no change are context, and take less room.
  const leads = (feature, at) => at === 0 || (at < MOST_LEADING && feature.suggested !== null);
  // One margin for all the large charts keeps their times in line.
  const margin = Math.max(
    ...features.filter(leads).map((feature) => widest(valueTicks(traceScale(feature, 200), 24))),
  );
  const traces = features.map((feature, at) => trace(incident, feature, leads(feature, at), margin));
  return html(
    "div",
    { class: "panel" },
    html("div", { class: "heading" }, html("h4", {}, "Readings"), marks),
    html("div", { class: "traces" }, traces),
    notes.length > 0 && html("p", { class: "note" }, notes.join(" ")),
  );
}

/** How finely a feature's computed values are worth writing. */
function detailOf({ usual, value }) {
  return (usual[1] - usual[0] || Math.abs(value - usual[0])) / 100;
}

function trace(incident, feature, leading, margin) {
  const written = (value) => reading(value, detailOf(feature));
  const unit = feature.unit ? ` ${feature.unit}` : "";
  const values = html(
    "span",
    { class: "values" },
    feature.suggested === null
      ? written(feature.value)
      : [
          html("b", { class: "from" }, written(feature.value)),
          " → ",
          html("b", { class: "to" }, written(feature.suggested)),
        ],
    unit,
  );
  const name = html(
    "span",
    { class: "name" },
    feature.name,
    feature.fixed && html("span", { class: "tag" }, "fixed"),
  );
  const draw = (width, height) => drawTrace(incident, feature, leading, leading ? margin : 0, width, height);
  return html(
    "figure",
    { class: leading ? "leading" : "context" },
    html("figcaption", {}, name, values),
    chart("trace", `${feature.name} around the incident`, draw),
  );
}

function traceScale({ low, high, usual, value, suggested }, bottom) {
  return scale(...padded([...low, ...(high ?? []), ...usual, value, suggested]), bottom, 4);
}

function drawTrace(incident, feature, leading, margin, width, height) {
  const axis = streamAxis(incident.picture);
  const { low, high, usual, value, suggested } = feature;
  const y = traceScale(feature, height - (leading ? 22 : 4));
  const ticks = valueTicks(y, 24);
  const x = scale(axis.low, axis.high, Math.max(widest(ticks), margin, 20) + 9, width - 8);
  const across = axis.values.map(x);
  const points = low.map((each, at) => [across[at], y(each)]);
  const stairs = (values) =>
    values.flatMap((each, at) => [
      [across[at], y(each)],
      [across[at + 1], y(each)],
    ]);
  const peak = x(axis.locate(incident.peak));
  const unit = feature.unit ? ` ${feature.unit}` : "";
  const describe = (at) => [
    axis.text(axis.values[at]),
    `${feature.name} ${reading(low[at])}${high ? ` to ${reading(high[at])}` : ""}${unit}`,
    `usually ${usual.map((end) => reading(end, detailOf(feature))).join(" to ")}${unit}`,
  ];
  return [
    leftAxis(ticks, x, y),
    box("usual", x.from, x.to, y(usual[1]), y(usual[0])),
    svg(
      "g",
      { class: "incidents" },
      box("span", x(axis.locate(incident.start)), x(axis.locate(incident.end)), y.to, y.from, 4),
    ),
    high ? path("range", [...stairs(high), ...stairs(low).reverse()]) : path("reading", points),
    suggested !== null && line("suggested", x.from, y(suggested), x.to, y(suggested)),
    leading || suggested !== null
      ? repairMarks([peak, y(value)], suggested !== null && [peak, y(suggested)])
      : circle("record", [peak, y(value)], 3.5),
    leading ? bottomAxis(axis.ticks(width), x, y) : [],
    probe(x, y, points, describe),
  ];
}
