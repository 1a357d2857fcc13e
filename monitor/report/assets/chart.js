// What every chart shares: scales, axes, marks and the tooltip.
// uPlot, a small library, outweighs all these scripts, and its canvas takes no colours from the style sheet.

const CHARACTER = 6.8; // the width of a digit in an axis label
const painters = new WeakMap();
const resizes = new ResizeObserver((entries) => entries.forEach(({ target }) => painters.get(target)()));
const tip = document.getElementById("tip");
addEventListener("scroll", () => (tip.hidden = true));

/** Drawn at its true size, again whenever that changes, so that text stays legible on any screen. */
function chart(kind, description, draw) {
  const frame = html("div", { class: `chart ${kind}` });
  painters.set(frame, () => {
    if (!frame.isConnected) return resizes.unobserve(frame);
    const { clientWidth: width, clientHeight: height } = frame;
    if (!width) return;
    const attributes = { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description };
    frame.replaceChildren(svg("svg", attributes, draw(width, height).flat()));
  });
  resizes.observe(frame);
  return frame;
}

function scale(low, high, from, to, warp = (value) => value) {
  const [start, span] = [warp(low), warp(high) - warp(low)];
  const pixel = (value) =>
    Math.round(10 * (from + (span ? (warp(value) - start) / span : 0.5) * (to - from))) / 10;
  return Object.assign(pixel, { low, high, from, to });
}

/** The ends of an axis that has room around the values, even if they are all the same. */
function padded(values, share = 0.08) {
  const known = values.filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const room = Math.max((high - low) * share, Math.abs(high) * 1e-12);
  return low === high
    ? [low - (Math.abs(low) / 10 || 1), high + (Math.abs(low) / 10 || 1)]
    : [low - room, high + room];
}

/** A series of places along the stream, by time where the records have one and by row otherwise. */
function streamAxis({ timed, origin, x }) {
  const values = x.map((offset) => origin + offset);
  const [low, high] = [values[0], values.at(-1)];
  const rowTicks = (most) =>
    numberTicks(low, high, most, 1).map(({ value }, at) => ({
      value,
      text: `${at ? "" : "row "}${whole(value)}`,
    }));
  return {
    values,
    low,
    high,
    locate: ([row, time]) => Math.min(Math.max(timed ? (time ?? low) : row, low), high),
    text: (value) => (timed ? moment(value) : `row ${whole(value)}`),
    ticks: (width) =>
      timed ? timeTicks(low, high, Math.max(width / 75, 3)) : rowTicks(Math.max(width / 100, 3)),
  };
}

/** At least two, since one number does not make a scale. */
function valueTicks(y, pixelsApart) {
  let most = Math.max(Math.abs(y.from - y.to) / pixelsApart, 2);
  while (numberTicks(y.low, y.high, most).length < 2 && most < 20) most += 1;
  return numberTicks(y.low, y.high, most);
}

const line = (kind, x1, y1, x2, y2) => svg("line", { class: kind, x1, y1, x2, y2 });
const label = (kind, x, y, text) => svg("text", { class: kind, x, y }, text);
const joined = (points) => `M${points.map((point) => point.join(" ")).join("L")}`;
const path = (kind, points) => svg("path", { class: kind, d: joined(points) });
const dots = (kind, points) =>
  svg("path", { class: kind, d: points.map(([x, y]) => `M${x} ${y}h0`).join("") });
const circle = (kind, [cx, cy], r) => svg("circle", { class: kind, cx, cy, r });
const widest = (ticks) => Math.max(0, ...ticks.map(({ text }) => text.length)) * CHARACTER;

function box(kind, left, right, top, bottom, leastWidth = 0) {
  const width = Math.max(right - left, leastWidth);
  return svg("rect", {
    class: kind,
    x: (left + right - width) / 2,
    y: top,
    width,
    height: Math.max(bottom - top, 1),
  });
}

function leftAxis(ticks, x, y) {
  return ticks.flatMap(({ value, text }) => [
    line("grid", x.from, y(value), x.to, y(value)),
    label("tick end", x.from - 7, y(value) + 4, text),
  ]);
}

function bottomAxis(ticks, x, y) {
  const marks = ticks.flatMap(({ value, text }) => {
    const half = (text.length * CHARACTER) / 2;
    const middle = Math.max(Math.min(x(value), x.to + 6 - half), half);
    return [
      line("axis", x(value), y.from, x(value), y.from + 4),
      label("tick middle", middle, y.from + 16, text),
    ];
  });
  return [line("axis", x.from, y.from, x.to, y.from), ...marks];
}

/** From the record to its repair, with a mark on each. */
function repairMarks(from, to) {
  if (!to) return [circle("record", from, 5)];
  const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
  const [dx, dy] = [(to[0] - from[0]) / (length || 1), (to[1] - from[1]) / (length || 1)];
  const back = (distance, aside = 0) => [
    to[0] - distance * dx - aside * dy,
    to[1] - distance * dy + aside * dx,
  ];
  const head = Math.min(9, Math.max(length - 12, 0));
  const arrow = [
    path("arrow", [from, back(6 + head)]),
    path("arrowhead", [back(7), back(7 + head, head / 2), back(7 + head, -head / 2)]),
  ];
  return [...(head ? arrow : []), circle("repair", to, 6), circle("record", from, 5)];
}

/** Tells of the point nearest to the pointer. `points` are in pixels; the callbacks get a position in them. */
function probe(x, y, points, describe, onClick) {
  const cursor = circle("cursor", [0, 0], 0);
  function nearest(event) {
    const corner = cursor.ownerSVGElement.getBoundingClientRect();
    const [across, up] = [event.clientX - corner.left, event.clientY - corner.top];
    // Height counts a little, so that a thin spike can be picked out from its neighbours.
    const distances = points.map((point) => Math.abs(point[0] - across) + Math.abs(point[1] - up) / 5);
    return distances.indexOf(Math.min(...distances));
  }
  function move(event) {
    const at = nearest(event);
    fill(cursor, { cx: points[at][0], cy: points[at][1], r: 4 }, []);
    tip.replaceChildren(
      ...describe(at)
        .filter(Boolean)
        .map((text) => html("div", {}, text)),
    );
    tip.hidden = false;
    tip.style.left = `${Math.max(Math.min(event.clientX + 14, document.body.clientWidth - tip.offsetWidth - 8), 0)}px`;
    tip.style.top = `${Math.max(event.clientY - tip.offsetHeight - 12, 0)}px`;
  }
  function leave() {
    tip.hidden = true;
    cursor.setAttribute("r", 0);
  }
  const listeners = {
    pointermove: move,
    pointerdown: move,
    pointerleave: leave,
    click: (event) => onClick?.(nearest(event)),
  };
  return [cursor, fill(box("probe", x.from - 6, x.to + 6, y.to - 6, y.from), listeners, [])];
}
