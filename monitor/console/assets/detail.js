// One incident with its advice, its chart and the answers to it; or one key.

function detailHeader(incident, key, askedKey) {
  if (incident) {
    const snooze = key?.condition === "snoozed" || key?.condition === "warming" ? ` · now ${conditionText(key)}` : "";
    return [
      html("div", { class: "who" }, html("h1", {}, subject(incident)), incidentTags(incident)),
      html("p", { class: "when" }, incident.facts + snooze),
    ];
  }
  return html(
    "div",
    { class: "who" },
    html("h1", {}, askedKey === null ? "Incident" : keyName(askedKey)),
    key && html("span", { class: `tag ${key.condition}` }, conditionText(key)),
  );
}

function adviceCard({ repair, ended, problem, advice, similar, alternatives }) {
  const title = problem ? "What happened" : ended ? "The advice was" : "What to do";
  return html(
    "div",
    { class: `card advice ${ended ? "ended" : problem ? "lost" : "open"}` },
    html("h4", {}, title),
    html("p", { class: "repair-summary" }, capitalised(repair.summary)),
    advice && !ended && html("p", {}, `${advice}.`),
    repair.marginal && html("p", {}, "This only just makes it normal, and may not last."),
    alternatives.map((summary) => html("p", { class: "alternative" }, `Or ${summary}`)),
    similar && link({ incident: similar.incident, key: similar.key }, { class: "similar" }, capitalised(similar.summary)),
  );
}

function missingCard(isIncident, isKeyKnown, isCurrent) {
  const incident = isCurrent
    ? "This incident is not open. It ended too long ago for its details to be kept, or belongs to another service."
    : "This incident is not in the status, which may be out of date.";
  const text = isIncident ? incident : !isKeyKnown && "No such key is known. It may have expired.";
  return text && html("p", { class: "card empty" }, text);
}

function evidenceCard(chart, isLoss) {
  if (isLoss) return null;
  const none = html("p", { class: "note" }, "There is no chart of this incident's readings at present.");
  return html("div", { class: "card padded" }, chart ? tracesPanel(chart) : none);
}

function factsCard({ incident, problem, score, threshold, peak_score: peak, repair, filled }) {
  const after = repair.score ? `; ${figure(repair.score)} after the repair` : "";
  return html(
    "div",
    { class: "card padded" },
    definitions([
      !problem && ["Score", `${figure(score)} against a threshold of ${figure(threshold)}${after}`],
      !problem && ["Peak score", figure(peak)],
      filled.length > 0 && ["Missing", `${filled.join(", ")} (filled in for scoring)`],
      ["Incident id", incident],
    ]),
  );
}

function detailPage(parameters) {
  const header = region(detailHeader, { class: "subject" });
  const advice = region((incident, ...missing) => (incident ? adviceCard(incident) : missingCard(...missing)));
  const evidence = region((isKnown, chart, isLoss) => isKnown && evidenceCard(chart, isLoss));
  const facts = region((incident) => incident && factsCard(incident));
  const others = region(
    (incidents, title) => incidents.length > 0 && section("others", title, null, incidentList(incidents)),
  );
  const answers = answerPanel();
  const snoozeAll = snoozeAllPanel();
  return {
    elements: [
      header.element,
      html("div", { class: "detail" }, advice.element, evidence.element, answers.element, facts.element, others.element),
      snoozeAll.element,
    ],
    address: () => `api/detail?${parameters}`,
    show({ incident, chart, key, others: rest, warnings }) {
      const name = incident ? subject(incident) : keyName(parameters.get("key"));
      document.title = `${printable(name)} · Inlier`;
      header.show(incident && worded(incident), key, parameters.get("key"));
      advice.show(incident, parameters.has("incident"), Boolean(key), !warnings.length);
      evidence.show(Boolean(incident), chart, Boolean(incident?.problem));
      facts.show(incident);
      answers.show(key, incident);
      snoozeAll.element.hidden = !incident?.keys;
      snoozeAll.show(incident?.resolution === "snoozed");
      others.show(rest.map(worded), incident ? "Other incidents of this key" : "Incidents");
    },
  };
}
