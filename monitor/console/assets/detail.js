// One incident with its advice, its chart and the answers to it; or one key, with what it has learned.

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
    html("h1", {}, askedKey === null ? "Not found" : keyName(askedKey)),
    key && html("span", { class: `tag ${key.condition}` }, conditionText(key)),
  );
}

function adviceCard({ repair, ended, problem, advice, similar, alternatives, view }) {
  const isShape = view === "shape";
  const titles = isShape ? ["What is unusual", "What was unusual"] : ["What to do", "The advice was"];
  const title = problem ? "What happened" : titles[ended ? 1 : 0];
  return html(
    "div",
    { class: `card advice ${ended ? "ended" : problem ? "lost" : "open"}` },
    html("h4", {}, title),
    html("p", { class: "repair-summary" }, capitalised(repair.summary)),
    isShape && html("p", {}, SHAPE_NOTE),
    advice && !ended && html("p", {}, `${advice}.`),
    repair.marginal && html("p", {}, "This only just makes it normal, and may not last."),
    alternatives.map((summary) => html("p", { class: "alternative" }, `Or ${summary}`)),
    similar && link({ incident: similar.incident, key: similar.key }, { class: "similar" }, capitalised(similar.summary)),
  );
}

function missingCard(isIncident, isKeyNamed, isKeyKnown, isCurrent) {
  const incident = isCurrent
    ? "This incident is not open. It ended too long ago for its details to be kept, or belongs to another service."
    : "This incident is not in the status, which may be out of date.";
  const unknown = isKeyNamed ? "No such key is known. It may have expired." : "That notice is not in force.";
  const text = isIncident ? incident : !isKeyKnown && unknown;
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
  const learned = region((notices) => learnedSection(notices, parameters.get("learned"), answers.takeBack));
  const snoozeAll = snoozeAllPanel();
  // A key's own page opens on what it has learned. On an incident's page, the incident comes first.
  const body = parameters.has("incident")
    ? [advice, evidence, answers, facts, learned, others]
    : [advice, learned, answers, others];
  return {
    elements: [
      header.element,
      html("div", { class: "detail" }, body.map((part) => part.element)),
      snoozeAll.element,
    ],
    address: () => `api/detail?${parameters}`,
    show({ incident, chart, key, others: rest, warnings }) {
      if (key) parameters.set("key", key.key); // a notice that is taken back no longer leads to its key
      const name = incident ? subject(incident) : keyName(parameters.get("key"));
      document.title = `${printable(name)} · Inlier`;
      header.show(incident && worded(incident), key, parameters.get("key"));
      advice.show(incident, parameters.has("incident"), parameters.has("key"), Boolean(key), !warnings.length);
      evidence.show(Boolean(incident), chart, Boolean(incident?.problem));
      facts.show(incident);
      answers.show(key, incident);
      learned.element.hidden = !key;
      learned.show((key?.learned ?? []).map(wordedNotice).reverse());
      snoozeAll.element.hidden = !incident?.keys;
      snoozeAll.show(incident?.resolution === "snoozed");
      others.show(rest.map(worded), incident ? "Other incidents of this key" : "Incidents");
    },
  };
}
