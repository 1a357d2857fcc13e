// The incidents, each a line with its repair, which opens to show the evidence.

const INCIDENTS_AT_FIRST = 12;
const CHANGES_IN_A_SUMMARY = 4;

/** A few alerts, barely over the threshold: as likely noise as a fault. */
const isMild = ({ alerts, score, threshold }) => alerts <= 3 && score < 1.25 * threshold;

function incidentsSection(report) {
  const list = pagedList(incidentRow, INCIDENTS_AT_FIRST, "incident");
  let matching = report.incidents;
  const order = html(
    "select",
    { "aria-label": "Order of the incidents", change: show },
    html("option", { value: "worst" }, "Worst first"),
    html("option", { value: "time" }, "In order of arrival"),
  );
  function show() {
    list.show(order.value === "time" ? [...matching].sort((a, b) => a.start[0] - b.start[0]) : matching);
    if (matching.length) list.element.querySelector("details").open = true;
  }
  return {
    element: section("incidents", "Incidents", report.incidents.length > 1 && order, list.element),
    filter(matches) {
      matching = report.incidents.filter((incident) => matches(incident.key));
      show();
    },
    open(incident) {
      const row = list.reveal(incident);
      row.open = true;
      addEvidence(row, incident); // now, so that the page is long enough to scroll to it
      row.scrollIntoView();
      row.querySelector("summary").focus({ preventScroll: true });
    },
  };
}

function incidentRow(incident) {
  const { key, start, end, repair, constant } = incident;
  const lasted = start[1] !== null && end[1] > start[1] ? ` in ${duration(end[1] - start[1])}` : "";
  const facts = [
    key && placeText(start),
    counted(incident.alerts, "alert") + lasted,
    ENDINGS[incident.resolution],
  ];
  const isTelling = repair.changes > 0 || incident.shape;
  const throughout =
    constant && `${whole(constant[1])} of its ${whole(incident.alerts)} alerts point to ${constant[0]}`;
  const summary = html(
    "summary",
    {},
    html(
      "div",
      { class: "who" },
      html("h3", {}, key ? keyName(key) : placeText(start)),
      !incident.resolution && html("span", { class: "tag open" }, "still open"),
    ),
    html(
      "div",
      { class: "what" },
      html("p", { class: isTelling ? "repair-summary" : "repair-summary none" }, capitalised(repair.summary)),
      throughout && html("p", { class: "throughout" }, throughout),
      html("p", { class: "facts" }, facts.filter(Boolean).join(" · ")),
    ),
    html(
      "div",
      { class: isMild(incident) ? "peak mild" : "peak" },
      html("b", {}, figure(incident.score)),
      "peak score",
    ),
  );
  const row = html("details", { class: "incident", toggle: () => addEvidence(row, incident) }, summary);
  return row;
}

function addEvidence(row, incident) {
  if (row.querySelector(".evidence")) return;
  // A plot of single records cannot show an unusual course.
  const panels = incident.picture
    ? html("div", { class: "panels" }, tracesPanel(incident), !incident.shape && planePanel(incident))
    : html("p", { class: "note" }, "No charts: they are kept only for the worst incidents.");
  row.append(html("div", { class: "evidence" }, panels, incidentDetails(incident)));
}

function incidentDetails(incident) {
  const { repair, alternatives, filled } = incident;
  const caveat = repair.marginal ? ", which may not last" : "";
  const outcome = repair.changes ? `. The repair scores ${figure(repair.score)}${caveat}` : "";
  const spelled = incident.picture?.changes ?? [];
  const rest = repair.changes > spelled.length ? `; and ${whole(repair.changes - spelled.length)} more` : "";
  return definitions([
    [
      "At the peak",
      `${placeText(incident.peak)}: score ${figure(incident.score)}, threshold ${figure(incident.threshold)}${outcome}`,
    ],
    incident.shape && ["No repair", SHAPE_NOTE],
    spelled.length > CHANGES_IN_A_SUMMARY && ["In full", spelled.join("; ") + rest],
    incident.similar && ["Seen before", capitalised(incident.similar)],
    ...alternatives.map((summary) => ["Or instead", summary]),
    incident.first && ["First alert", incident.first],
    incident.repaired > 0 &&
      incident.repaired < incident.alerts && [
        "Repairs",
        `for ${whole(incident.repaired)} of its ${whole(incident.alerts)} alerts`,
      ],
    filled.length > 0 && ["Missing", `${filled.join(", ")} (filled in for scoring)`],
    ["Incident id", incident.id],
  ]);
}
