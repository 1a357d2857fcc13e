// Talking to the server, and changing the page without disturbing its reader.

const PATIENCE_MS = { GET: 8000, POST: 60000 };

class Refusal extends Error {
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

/** With a body it is a POST. Throws a Refusal if the server answers with an error. */
async function request(address, body) {
  const method = body ? "POST" : "GET";
  const response = await fetch(address, {
    method,
    headers: body ? { "Content-Type": "application/json" } : {},
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(PATIENCE_MS[method]),
  });
  if (response.ok) return response.json();
  const isOwn = response.headers.get("Content-Type")?.startsWith("text/plain");
  throw new Refusal(response.status, isOwn ? await response.text() : `HTTP ${response.status}`);
}

let isPressing = false;
addEventListener("pointerdown", () => (isPressing = true));
for (const name of ["pointerup", "pointercancel", "blur", "contextmenu"]) {
  addEventListener(name, () => (isPressing = false));
}

/**
 * A part of the page that is built again only when its data changes, and not under a finger or a selection.
 * The focus stays on the element with the same `data-id`. Text fields never stand in a region.
 */
function region(build, attributes = {}) {
  const element = html("div", attributes);
  let shown;
  function show(...data) {
    const written = JSON.stringify(data);
    const selection = getSelection();
    const isSelected = !selection.isCollapsed && element.contains(selection.anchorNode);
    if (written === shown || isSelected || (isPressing && element.matches(":active"))) return;
    shown = written;
    const focused = element.contains(document.activeElement) && document.activeElement.dataset.id;
    element.replaceChildren(...[build(...data)].flat().filter(Boolean));
    if (focused) element.querySelector(`[data-id="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
  }
  return { element, show };
}

function link(parameters, attributes, ...children) {
  const href = `?${new URLSearchParams(parameters)}`;
  return html("a", { href, "data-id": href, ...attributes }, ...children);
}
