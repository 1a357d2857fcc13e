// The reference window in two features, with an arrow from the record to its repair.

function planePanel(incident) {
  const { plane, features } = incident.picture;
  const [across, up] = [features[plane.across], features[plane.up]];
  const moves = [across, up].filter((feature) => feature && feature.suggested !== null).length;
  const rows = incident.trend ? "recent average" : "record";
  const sample = plane.x.length < plane.rows ? `${whole(plane.x.length)} of the` : "The";
  const hidden = incident.repair.changes - moves;
  const notes = [
    `${sample} ${counted(plane.rows, rows)} that this one was compared with.`,
    hidden > 0 && `The repair also makes ${counted(hidden, "change")} that this plot cannot show.`,
  ];
  const description = `The reference window in ${up.name}${across ? ` and ${across.name}` : ""}, with the record`;
  return html(
    "div",
    { class: "panel" },
    html(
      "div",
      { class: "heading" },
      html("h4", {}, "Against normal"),
      legend([["window", "reference window"]]),
    ),
    chart("plane", description, (width, height) =>
      drawPlane(plane, across, up, moves > 0, rows, width, height),
    ),
    html("p", { class: "note" }, notes.filter(Boolean).join(" ")),
  );
}

function drawPlane(plane, across, up, repaired, noun, width, height) {
  const record = [across ? across.value : plane.rows * 1.06, up.value];
  const repair = [across?.suggested ?? record[0], up.suggested ?? record[1]];
  const y = scale(...padded([...plane.y, record[1], repair[1]], 0.12), height - 40, 24);
  const ticks = valueTicks(y, 45);
  const x = scale(
    ...padded([...plane.x, record[0], repair[0]], 0.1),
    Math.max(widest(ticks) + 9, 36),
    width - 8,
  );
  const pixels = (point) => [x(point[0]), y(point[1])];
  const [from, to] = [pixels(record), pixels(repair)];
  const acrossTicks = across ? valueTicks(x, 70) : [];
  const title = ({ name, unit }) => shortened(name, width / CHARACTER - 16) + (unit ? ` (${unit})` : "");
  // The captions go on opposite sides, and away from the arrow.
  const above = from[1] <= to[1];
  return [
    leftAxis(ticks, x, y),
    acrossTicks.map(({ value }) => line("grid", x(value), y.from, x(value), y.to)),
    bottomAxis(acrossTicks, x, y),
    label("title", 0, 12, `↑ ${title(up)}`),
    label("title end", x.to, height - 5, `${across ? title(across) : "older to newer"} →`),
    plane.x.map((value, at) => circle("window", pixels([value, plane.y[at]]), 2.6)),
    repairMarks(from, repaired && to),
    caption("from", from, above, `this ${noun}`, x),
    repaired && caption("to", to, !above, "repaired", x),
  ];
}

function caption(kind, [across, up], above, text, x) {
  const half = (text.length * CHARACTER) / 2 + 2;
  const middle = Math.min(Math.max(across, x.from + half), x.to - half);
  return label(`caption middle ${kind}`, middle, up + (above ? -12 : 21), text);
}

function shortened(text, length) {
  return text.length > length ? `${text.slice(0, length)}…` : text;
}
