// Building the page. Text only ever becomes a text node, so nothing from the data can be markup.

const REPORT = JSON.parse(document.getElementById("report").textContent);
const CONTROL_CODES = /[\u0000-\u001f\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

function printable(text) {
  return String(text).replace(
    CONTROL_CODES,
    (code) => `\\u${code.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  for (const child of children.flat()) {
    if (child) element.append(child instanceof Node ? child : printable(child));
  }
  return element;
}

/** Attributes that are functions are listeners. Children that are empty, false or null are left out. */
function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** A list that builds its entries a page at a time, so that thousands of them cost nothing to open. */
function pagedList(build, firstPage, noun) {
  const NEXT_PAGE = 50;
  const list = html("div", { class: "list" });
  const more = html("button", { class: "more", click: () => extendTo(list.children.length + NEXT_PAGE) });
  const none = html("p", { class: "empty" }, `No ${noun} matches.`);
  let items = [];

  function extendTo(count) {
    list.append(...items.slice(list.children.length, count).map(build));
    const rest = items.length - list.children.length;
    more.textContent = `Show more (${counted(rest, noun)} to go)`;
    more.hidden = !rest;
  }

  return {
    element: html("div", { class: "card" }, list, none, more),
    show(newItems) {
      items = newItems;
      none.hidden = items.length > 0;
      list.replaceChildren();
      extendTo(firstPage);
    },
    reveal(item) {
      extendTo(items.indexOf(item) + 1);
      return list.children[items.indexOf(item)];
    },
  };
}

function legend(entries) {
  const entry = ([kind, text]) => html("li", {}, html("i", { class: `swatch ${kind}` }), text);
  return html("ul", { class: "legend" }, entries.filter(Boolean).map(entry));
}

function definitions(entries) {
  return html(
    "dl",
    {},
    entries.filter(Boolean).flatMap(([term, text]) => [html("dt", {}, term), html("dd", {}, text)]),
  );
}

function section(id, title, aside, body) {
  return html("section", { id }, html("div", { class: "heading" }, html("h2", {}, title), aside), body);
}
