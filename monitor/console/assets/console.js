// The frame of every page: the login, whether what is shown is current, and the loop that keeps it so.

const REFRESH_MS = 1500;

const parameters = new URLSearchParams(location.search);
const isOverview = !["incident", "learned", "key"].some((name) => parameters.has(name));
const page = isOverview ? overviewPage(parameters) : detailPage(parameters);
const content = html("div", { hidden: "" }, page.elements);
const login = loginForm();
const bar = region(
  (title, isCurrent) => [
    html("a", { href: "./", "data-id": "home" }, html("b", { class: "brand" }, "Inlier"), isOverview ? title : "← All keys"),
    title && html("span", { class: isCurrent ? "pulse" : "pulse stale" }, isCurrent ? "Live" : "Not up to date"),
  ],
  { class: "bar" },
);
const banner = region(
  (lines) => lines.length > 0 && html("ul", { class: "warnings" }, lines.map((text) => html("li", {}, `${capitalised(text)}.`))),
  { role: "alert" },
);
let timer;
let requests = 0;

function loginForm() {
  const token = html("input", { id: "token", type: "password", autocomplete: "current-password", required: "" });
  const problem = html("p", { class: "receipt refused", role: "alert" });
  async function submit(event) {
    event.preventDefault();
    try {
      await request("api/login", { token: token.value });
      token.value = "";
      problem.textContent = "";
      refresh();
    } catch (error) {
      problem.textContent = error.message;
    }
  }
  return html(
    "form",
    { class: "card login", hidden: "", submit },
    html("label", { for: "token" }, "The console's token"),
    token,
    html("button", { class: "plain" }, "Open the console"),
    problem,
  );
}

function showFailure(error) {
  if (error.status === 401) {
    content.hidden = true;
    login.hidden = false;
    bar.show("", false);
    return banner.show([]);
  }
  const since = REPORT.now ? `, so this is as of ${when(REPORT.now)}` : "";
  bar.show(REPORT.title, false);
  banner.show([error instanceof Refusal ? `the console answers ${error.message}${since}` : `the console cannot be reached${since}`]);
}

async function refresh() {
  clearTimeout(timer);
  const serial = ++requests;
  const data = await request(page.address()).catch((error) => error);
  if (serial !== requests) return; // a later request has been made meanwhile
  timer = setTimeout(refresh, document.hidden ? 10 * REFRESH_MS : REFRESH_MS);
  if (data instanceof Error) return showFailure(data);
  Object.assign(REPORT, data);
  login.hidden = true;
  content.hidden = false;
  bar.show(data.title, !data.warnings.length);
  banner.show(data.warnings);
  page.show(data);
}

document.querySelector("main").append(bar.element, banner.element, login, content);
document.addEventListener("visibilitychange", refresh);
refresh();
