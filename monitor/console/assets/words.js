// Keys and incidents in words, and an incident as a line of a list.

const CONDITIONS = { open: "open", lost: "lost", snoozed: "snoozed", warming: "warming up", normal: "normal" };
const VERDICTS = { fault: "confirmed fault", normal: "marked normal", snooze: "snoozed", reset: "reset" };

const secondsOf = (written) => Date.parse(written) / 1000;
const subject = (incident) => (incident.keys ? "The whole feed" : keyName(incident.key));
const startOf = (incident) => secondsOf(incident.started ?? incident.noticed);
const endOf = (incident) => secondsOf((incident.started && incident.time) || incident.ended);

/** To the minute, and with its day unless that is today. */
function when(seconds) {
  const isThisYear = iso(seconds).slice(0, 4) === iso(REPORT.now).slice(0, 4);
  const which = date(seconds) === date(REPORT.now) ? "" : `${isThisYear ? day(seconds) : date(seconds)}, `;
  return `${which}${clock(seconds).slice(0, 5)} ${zoneAt(seconds).name}`;
}

function ago(seconds) {
  const age = REPORT.now - seconds;
  if (age < -60) return ""; // the sensor's clock is ahead
  return age < 60 ? "just now" : age < 120 ? "1 min ago" : `${duration(age)} ago`;
}

function conditionText(key) {
  if (key.condition === "warming") return `warming up, ${key.warmup}%`;
  if (key.condition === "snoozed" && key.snoozed_until) return `snoozed until ${when(secondsOf(key.snoozed_until))}`;
  return key.condition === "open" ? "open incident" : CONDITIONS[key.condition];
}

/** An incident with the words that change as time passes, so that a region notices when they do. */
function worded(incident) {
  const start = startOf(incident);
  const lasted = endOf(incident) - start;
  const facts = incident.ended
    ? [when(start), lasted >= 1 && `ended after ${duration(lasted)}`]
    : [`since ${when(start)}`, ago(start)];
  if (!incident.problem) facts.push(counted(incident.alerts, "alert"));
  return { ...incident, facts: facts.filter(Boolean).join(" · ") };
}

function incidentTags({ ended, resolution, problem, verdict }) {
  const ending = problem && resolution === "recovered" ? "back again" : (ENDINGS[resolution] ?? "ended");
  const state = ended ? ["", ending] : problem ? ["lost", "lost"] : ["open", "open"];
  const isRepeated = verdict === "normal" && resolution === "accepted";
  return html(
    "span",
    { class: "tags" },
    html("span", { class: `tag ${state[0]}` }, state[1]),
    verdict && !isRepeated && html("span", { class: "tag verdict" }, VERDICTS[verdict]),
  );
}

function incidentLine(incident) {
  const kind = incident.ended ? "ended" : incident.problem ? "lost" : "open";
  return link(
    { incident: incident.incident, key: incident.key },
    { class: `entry ${kind}` },
    html("div", { class: "who" }, html("h3", {}, subject(incident)), incidentTags(incident)),
    html(
      "div",
      {},
      html("p", { class: "repair-summary" }, capitalised(incident.repair.summary)),
      !incident.ended && incident.similar && html("p", { class: "similar" }, capitalised(incident.similar.summary)),
      html("p", { class: "facts" }, incident.facts),
    ),
  );
}

const incidentList = (incidents, ...rest) =>
  html("div", { class: "card" }, html("div", { class: "list" }, incidents.map(incidentLine)), rest);
