// The operator's answers: a note, the buttons, the receipt, and what can be undone.

const SNOOZES = { "30m": "30 min", "1h": "1 hour", "4h": "4 hours", "8h": "8 hours", "1d": "1 day", "7d": "7 days" };
const RECEIPTS = { applied: "Applied", waiting: "Sent" };

/** Sends one piece of feedback at a time, and shows what came of it. */
function feedbackSender() {
  const receipt = html("p", { class: "receipt", role: "status" });
  let isBusy = false;
  let awaited = null; // the id of feedback that no worker has answered yet
  function tell(kind, text) {
    receipt.className = `receipt ${kind}`;
    receipt.textContent = printable(text);
    receipt.scrollIntoView({ block: "nearest" });
  }
  /** Resolves to whether it was taken. */
  async function send(feedback) {
    if (isBusy) return false;
    isBusy = true;
    awaited = null;
    tell("waiting", "Sending…");
    try {
      const { status, detail, id } = await request("api/feedback", feedback);
      tell(status, `${RECEIPTS[status] ?? "Not applied"}: ${detail}.`);
      if (status === "waiting") awaited = id;
      return status in RECEIPTS;
    } catch (error) {
      const unsure = "The console did not answer, so this may not have been sent. Check before you repeat it.";
      tell("refused", error instanceof Refusal && error.status !== 504 ? `Not sent: ${error.message}` : unsure);
      return false;
    } finally {
      isBusy = false;
      refresh();
    }
  }
  function notice(inForce) {
    if (!inForce.some(({ id }) => id === awaited)) return;
    awaited = null;
    tell("applied", "Applied: a worker has got to it.");
  }
  return { receipt, send, notice };
}

function snoozeLength() {
  const options = Object.entries(SNOOZES).map(([value, text]) => html("option", { value }, text));
  return Object.assign(html("select", { "aria-label": "Length of the snooze" }, options), { value: "1h" });
}

function answerPanel() {
  const sender = feedbackSender();
  const note = html("textarea", { id: "note", rows: 2, maxlength: 1000, placeholder: "What did you find?" });
  const length = snoozeLength();
  let about = {};

  async function answer(verdict, details) {
    const written = note.value;
    const isTaken = await sender.send({ verdict, key: about.key, note: written.trim() || null, ...details });
    if (isTaken && note.value === written) note.value = "";
  }
  function reset() {
    const question = `Forget what is normal for ${keyName(about.key)}? It cannot alert until it has warmed up again.`;
    if (confirm(printable(question))) answer("reset");
  }
  const button = (kind, name, meaning, click) =>
    html("button", { class: `answer ${kind}`, click }, html("b", {}, name), html("span", {}, meaning));
  const onIncident = [
    button("fault", "Fault", "Never learn this as normal", () => answer("fault", { incident: about.incident })),
    button("normal", "Normal", "Stop alerting on this", () => answer("normal", { incident: about.incident })),
  ];
  const onKey = [
    button("snooze", "Snooze", "Pause for maintenance", () => answer("snooze", { duration: length.value })),
    button("reset", "Reset", "Learn this key anew", reset),
  ];
  const givenLine = ({ id, verdict, note: text, incident }) =>
    html(
      "li",
      {},
      html(
        "div",
        {},
        html("b", {}, capitalised(VERDICTS[verdict] ?? verdict)),
        incident && incident !== about.incident && [" · ", link({ incident, key: about.key }, {}, incident.slice(0, 8))],
        text && html("p", {}, text.replaceAll("\n", " ")),
      ),
      html(
        "button",
        { class: "plain", "data-id": id, click: () => sender.send({ verdict: "undo", key: about.key, undoes: id }) },
        "Undo",
      ),
    );
  const given = region((feedback) => feedback.length > 0 && html("ul", { class: "given" }, feedback.map(givenLine)));
  const element = html(
    "div",
    { class: "card answers" },
    html("h2", {}, "Your answer"),
    html("label", { for: "note" }, "Your note is shown again when a similar incident opens."),
    note,
    html("div", { class: "buttons" }, onIncident, onKey),
    html("label", { class: "length" }, "A snooze lasts", length),
    sender.receipt,
    given.element,
  );

  function show(key, incident) {
    element.hidden = !key;
    if (!key) return;
    about = { key: key.key, incident: incident?.incident };
    for (const each of onIncident) each.hidden = !incident || Boolean(incident.problem);
    const isRelevant = (each) => !incident || !each.incident || each.incident === incident.incident;
    given.show(key.feedback.filter(isRelevant).reverse());
    sender.notice(key.feedback);
  }
  return { element, show, takeBack: (notice) => answer("fault", { incident: notice }) };
}

/** For maintenance of the whole plant. */
function snoozeAllPanel() {
  const sender = feedbackSender();
  const length = snoozeLength();
  function snooze() {
    if (confirm(`Snooze every key for ${SNOOZES[length.value]}? Nothing alerts meanwhile.`)) {
      sender.send({ verdict: "snooze", duration: length.value });
    }
  }
  const undo = html("button", { class: "plain", click: () => sender.send({ verdict: "undo" }) }, "End that snooze");
  const controls = [html("button", { class: "plain", click: snooze }, "Snooze all keys"), "for", length, undo];
  return {
    element: html("div", { class: "snooze-all" }, html("div", {}, controls), sender.receipt),
    show: (snoozedWithAll) => (undo.hidden = !snoozedWithAll),
  };
}
