// The sensors that fell silent, stuck or stopped arriving.

const LOSSES_AT_FIRST = 6;

function lossesSection(report) {
  const list = pagedList(lossRow, LOSSES_AT_FIRST, "lost sensor");
  return {
    element: section("losses", "Lost sensors", null, list.element),
    filter(matches) {
      list.show(report.losses.filter((loss) => loss.wholeFeed || matches(loss.key)));
    },
  };
}

function lossRow({ key, wholeFeed, summary, start, end, resolution }) {
  const timed = end && start[1] !== null && end[1] !== null;
  const facts = [
    `${start[1] === null ? "Noticed at" : "Since"} ${placeText(start)}`,
    end && `${ENDINGS[resolution] ?? "back"} ${timed ? `after ${duration(end[1] - start[1])}` : `at ${placeText(end)}`}`,
  ];
  return html(
    "div",
    { class: "loss" },
    html(
      "div",
      { class: "who" },
      html("h3", {}, wholeFeed ? "The whole feed" : keyName(key)),
      !end && html("span", { class: "tag open" }, "not back"),
    ),
    html(
      "div",
      {},
      html("p", { class: "repair-summary" }, summary.replace(/^(it|all) /, capitalised)),
      html("p", { class: "facts" }, facts.filter(Boolean).join(" · ")),
    ),
  );
}
