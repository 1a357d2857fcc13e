// What keys have learned by themselves. None of it is a fault, so none of it has a fault's colour.

/** A notice with the words that change as time passes, so that a region notices when they do. */
function wordedNotice(notice) {
  const time = notice.time && secondsOf(notice.time);
  const facts = notice.time ? [`learned ${when(time)}`, ago(time)] : [];
  return { ...notice, facts: facts.filter(Boolean).join(" · ") };
}

const noticeTags = ({ learned, confirmed }) =>
  html(
    "span",
    { class: "tags" },
    html("span", { class: "tag" }, LESSONS[learned] ?? learned),
    confirmed && html("span", { class: "tag" }, "confirmed"),
  );

const noticeText = ({ summary, facts }) => [
  html("p", { class: "repair-summary" }, summary),
  facts && html("p", { class: "facts" }, facts),
];

/** A line of the overview, which leads to its key's page. */
function noticeLine(notice) {
  return link(
    { learned: notice.incident, key: notice.key },
    { class: "entry learned" },
    html("div", { class: "who" }, html("h3", {}, keyName(notice.key)), noticeTags(notice)),
    html("div", {}, noticeText(notice)),
  );
}

/** A key's notices, each with the button that takes it back. `asked` is the id that a link named. */
function learnedSection(notices, asked, takeBack) {
  const row = (notice) =>
    html(
      "div",
      { class: "lesson", "aria-current": notice.incident === asked },
      html("div", {}, noticeTags(notice), noticeText(notice)),
      html("button", { class: "plain", "data-id": notice.incident, click: () => takeBack(notice.incident) }, "Take it back"),
    );
  const isGone = asked !== null && !notices.some(({ incident }) => incident === asked);
  const rows = [
    isGone && html("p", { class: "empty" }, "That notice is not in force. It was taken back, or has lapsed."),
    ...notices.map(row),
  ].filter(Boolean);
  const hint = notices.length > 0 && html("p", { class: "note" }, "Take one back, and such readings alert again.");
  return rows.length > 0 && section("learned", "What it has learned", hint, html("div", { class: "card list" }, rows));
}
