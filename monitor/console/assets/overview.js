// The fleet at a glance: what is open, every key's condition, what has just ended, and what was learned.

const MORE = 100;

function fleetHeadline({ incidents, losses, counts, warnings }) {
  const found = [incidents && counted(incidents, "open incident"), losses && counted(losses, "lost sensor")];
  if (incidents || losses) return found.filter(Boolean).join(", ");
  if (warnings.length) return "No incident is known";
  if (counts.normal) return "No open incidents";
  return counts.snoozed || counts.warming ? "No key is being scored" : "No records yet";
}

function overviewPage(parameters) {
  const limits = { open: 25, keys: 48, ended: 10, learned: 5 };
  let condition = parameters.get("show") ?? "";
  const search = html("input", { type: "search", placeholder: "Find a key", "aria-label": "Find a key", input: filter });
  search.value = parameters.get("search") ?? "";

  const filters = () => Object.entries({ search: search.value, show: condition }).filter(([, value]) => value);
  function filter() {
    refresh();
    history.replaceState(null, "", filters().length ? `?${new URLSearchParams(filters())}` : location.pathname);
  }
  function tile([name, count]) {
    function click() {
      condition = condition === name ? "" : name;
      filter();
    }
    const attributes = { class: count ? name : "none", "data-id": name, "aria-pressed": condition === name, click };
    return html("button", attributes, html("b", {}, whole(count)), CONDITIONS[name]);
  }
  function more(name, { total, items }) {
    function click() {
      limits[name] += MORE;
      refresh();
    }
    const rest = total - items.length;
    return rest > 0 && html("button", { class: "more", "data-id": name, click }, `Show more (${whole(rest)} to go)`);
  }
  const incidents = (name, title) =>
    region((list) => list.total > 0 && section(name, title, null, incidentList(list.items, more(name, list))));
  const chip = (key) =>
    link({ key: key.key }, { class: key.condition }, html("b", {}, keyName(key.key)), conditionText(key));

  const headline = region((text) => html("h1", {}, text));
  const tiles = region((counts) => Object.entries(counts).map(tile), { class: "conditions" });
  const open = incidents("open", "Open now");
  const ended = incidents("ended", "Recently ended");
  const learned = region(
    (list) =>
      list.total > 0 &&
      section(
        "learned",
        "Recently learned",
        html("p", { class: "note" }, "These no longer alert. Open one to take it back."),
        html("div", { class: "card" }, html("div", { class: "list" }, list.items.map(noticeLine)), more("learned", list)),
      ),
  );
  const keys = region(
    (list) => [
      list.total ? html("div", { class: "keys" }, list.items.map(chip)) : html("p", { class: "empty" }, "No key to show."),
      more("keys", list),
    ],
    { class: "card" },
  );
  const snoozeAll = snoozeAllPanel();
  const withWords = (list) => ({ ...list, items: list.items.map(worded) });
  return {
    elements: [
      html("header", {}, headline.element, tiles.element),
      search,
      open.element,
      section("keys", "Keys", null, keys.element),
      snoozeAll.element,
      learned.element,
      ended.element,
    ],
    address: () => `api/overview?${new URLSearchParams([...filters(), ...Object.entries(limits)])}`,
    show(data) {
      document.title = `${fleetHeadline(data)} · Inlier`;
      headline.show(fleetHeadline(data));
      tiles.show(data.counts, condition);
      open.show(withWords(data.open));
      keys.show(data.keys);
      learned.show({ ...data.learned, items: data.learned.items.map(wordedNotice) });
      ended.show(withWords(data.ended));
      snoozeAll.show(data.snoozedWithAll);
    },
  };
}
