// What each key learned by itself, and so stopped alerting on.

const LEARNERS_AT_FIRST = 6;

function noticesSection(report) {
  const list = pagedList(learnerRow, LEARNERS_AT_FIRST, "key");
  const hint = html("p", { class: "note" }, "To take one back, give the feedback “fault” on its id.");
  return {
    element: section("learned", "What was learned", hint, list.element),
    filter(matches) {
      list.show(report.learned.filter(({ key }) => matches(key)));
    },
  };
}

function learnerRow({ key, notices }) {
  return html(
    "div",
    { class: "learner" },
    html("div", { class: "who" }, html("h3", {}, keyName(key))),
    html("ul", {}, notices.map(noticeItem)),
  );
}

function noticeItem({ id, learned, summary, at, inForce }) {
  return html(
    "li",
    {},
    html("p", { class: "repair-summary" }, summary, !inForce && html("span", { class: "tag" }, "no longer in force")),
    html("p", { class: "facts" }, [capitalised(LESSONS[learned]), placeText(at), `id ${id}`].join(" · ")),
  );
}
