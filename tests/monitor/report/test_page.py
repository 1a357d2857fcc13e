"""The report as Chromium shows it. Every page must also load with no error and no request."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium
from tests.support.history import QUICK, replay, steady, write_csv
from tests.support.programs import require_program

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium(require_program("chromium", "chromium")) as running:
        yield running


@pytest.fixture
def show(browser, tmp_path):
    """Replays the rows, and opens their report."""
    problems, pages = [], []

    def open_report(rows, *flags, name="in.csv", **options):
        report = tmp_path / "report.html"
        replay(write_csv(tmp_path / name, rows), *(flags or QUICK), "--report", report)
        pages.append(page := browser.new_page(offline=True, **options))
        page.on("pageerror", problems.append)
        page.on("console", problems.append)
        page.on("request", lambda request: request.url == report.as_uri() or problems.append(request))
        page.goto(report.as_uri())
        return page

    yield open_report
    for page in pages:
        page.close()
    assert problems == []


def two_faults():
    """Pump b runs hot from 06:02:30 for ten seconds, and pump c loses flow for an instant at 06:04:00."""
    rows = steady(pumps=("a", "b", "c"))
    for row in rows[451:481:3]:
        row["heat"] = 90
    rows[722]["flow"] = 20
    return rows


def centre(mark):
    box = mark.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def test_each_key_has_its_score_threshold_and_incidents_worst_first(show):
    page = show(two_faults())
    expect(page.locator("h1")).to_have_text("2 incidents on 2 of 3 keys")
    expect(page.locator(".key h3")).to_have_text(["b", "c", "a"])
    expect(page.locator(".key path.threshold")).to_have_count(3)
    keys = page.locator(".key").all()
    assert [key.locator(".span").count() for key in keys] == [1, 1, 0]
    spike, threshold, span = (centre(keys[1].locator(mark)) for mark in (".alerts", ".threshold", ".span"))
    assert spike[1] < threshold[1]
    assert spike[0] == pytest.approx(span[0], abs=1)
    assert span[0] == pytest.approx(centre(keys[1].locator("text", has_text="06:04:00"))[0], abs=2)


def test_an_incident_marks_the_suggested_value_and_points_from_the_record_to_its_repair(show):
    incident = show(two_faults()).locator("details").first
    advice = incident.locator(".repair-summary").inner_text()
    suggested = re.fullmatch(r"Lower heat from 90 to ([\d.]+)", advice)[1]
    trace = incident.locator("figure.leading")
    expect(trace.locator(".values")).to_have_text(f"90 → {suggested}")
    height = {tick: centre(trace.locator("text.end", has_text=tick))[1] for tick in ("70", "90")}
    marked = centre(trace.locator("line.suggested"))[1]
    assert 70 + 20 * (marked - height["70"]) / (height["90"] - height["70"]) == pytest.approx(
        float(suggested), abs=0.5
    )

    plane = incident.locator(".plane")
    record, head, repair = (centre(plane.locator(mark)) for mark in (".record", ".arrowhead", ".repair"))
    assert plane.locator(".window").count() >= 100
    assert repair[0] < head[0] < repair[0] + 20 < record[0]
    assert [head[1], repair[1]] == pytest.approx([record[1]] * 2, abs=1)


def test_pointing_at_a_spike_tells_its_time_and_a_click_opens_its_incident(show):
    page = show(two_faults())
    spike = centre(page.locator(".key").nth(1).locator(".alerts"))
    page.mouse.move(*spike)
    expect(page.locator("#tip")).to_contain_text("9 Mar 2026, 06:04:00")
    expect(page.locator("details[open]")).to_have_count(1)
    page.mouse.click(*spike)
    expect(page.locator("details").nth(1).locator(".plane .record")).to_be_in_viewport()


def test_incidents_can_be_put_in_order_of_arrival(show):
    rows = two_faults()
    rows[330]["heat"] = 77
    page = show(rows)
    expect(page.locator(".incident h3")).to_have_text(["b", "c", "a"])
    page.select_option("select", "time")
    expect(page.locator(".incident h3")).to_have_text(["a", "b", "c"])


def test_users_text_stays_text(show):
    key, feature = "</script><img src=x onerror=alert(1)><!--$script\u202e", "<b id=bold>&amp;</b>"
    rows = [{**row, feature: row["heat"]} for row in steady(pumps=(key,))]
    rows[200][feature], rows[210]["flow"] = 90, "</noscript><img src=y>"
    page = show(rows, name="<img src=z>.csv")
    expect(page.locator(".key h3")).to_have_text(key.replace("\u202e", "\\u202e"))
    expect(page.locator(".repair-summary")).to_contain_text(f"Lower {feature} from 90")
    expect(page.locator(".plane")).to_contain_text(feature)
    expect(page.locator(".warnings")).to_contain_text("</noscript><img src=y>")
    assert (page.title(), page.locator("img, #bold").count()) == ("<img src=z>.csv · Inlier report", 0)


def test_a_narrow_dark_screen_needs_no_sideways_scrolling(show):
    rows = [{**row, "pump": row["pump"] * 200} for row in two_faults()]
    page = show(rows, viewport={"width": 340, "height": 700}, color_scheme="dark")
    expect(page.locator(".plane .arrow")).to_be_attached()
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    assert page.evaluate(
        "[...document.querySelectorAll('svg')].every(e => e.getBoundingClientRect().right < 340)"
    )
    background = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert max(map(int, re.findall(r"\d+", background))) < 50


def test_a_fault_in_a_fixed_feature_is_drawn_without_an_arrow(show):
    incident = show(two_faults(), *QUICK, "--fixed=heat").locator("details").first
    expect(incident.locator(".repair-summary")).to_contain_text("No repair")
    expect(incident.locator(".leading .name")).to_have_text("heatfixed")
    expect(incident.locator(".plane .record")).to_be_visible()
    expect(incident.locator(".arrow, circle.repair")).to_have_count(0)


def test_one_constant_feature_without_key_or_time_is_drawn_by_row(show):
    page = show([{"level": 9.5 if row == 200 else 1.5} for row in range(300)], "--warmup=100")
    expect(page.locator(".incident h3")).to_have_text("row 200")
    expect(page.locator(".plane")).to_contain_text("older to newer")
    expect(page.locator(".plane .arrow")).to_be_attached()


@pytest.mark.parametrize(("usual", "odd", "apart"), [(1e-12, 3e-12, 1e-4), (1e29, -1e29, 1e7), (0, 1, 0)])
def test_extreme_values_times_and_scores_are_all_drawn(show, usual, odd, apart):
    rows = [{"time": 1e9 + row * apart, "a": odd if row == 200 else usual, "b": usual} for row in range(300)]
    page = show(rows, "--time=time", "--plain", "--warmup=100", "--threshold=1.001", "--expire-after=1e12")
    expect(page.locator(".plane .record")).to_be_visible()
    assert not re.search("NaN|Infinity|undefined", page.inner_html("main"))


def test_a_categorical_fault_is_told_in_words(show):
    rows = [{**row, "mode": "manual" if at == 250 else "auto"} for at, row in enumerate(steady())]
    page = show(rows, *QUICK, "--categorical=mode")
    expect(page.locator(".repair-summary")).to_have_text("Switch mode from manual to auto")
    expect(page.locator(".evidence")).to_contain_text("1 change that this plot cannot show")


@pytest.mark.parametrize(
    ("flag", "headline", "charts"),
    [("--warmup=100", "No incidents", 1), ("--warmup=900", "Nothing was scored", 0)],
)
def test_no_incidents_is_not_confused_with_nothing_scored(show, flag, headline, charts):
    page = show(steady(), *QUICK, flag)
    expect(page.locator("h1")).to_have_text(headline)
    expect(page.locator("svg")).to_have_count(charts)


def test_labels_are_drawn_under_the_score_and_give_f1(show):
    rows = [{**row, "fault": int(row["heat"] == 90)} for row in two_faults()]
    page = show(rows, *QUICK, "--label=fault")
    expect(page.locator(".tiles li", has_text="F1")).to_have_text("0.95F1")  # 10 / (10 + 1 / 2)
    expect(page.locator("rect.labelled")).to_have_count(1)


def test_a_thousand_keys_open_a_few_at_a_time_and_what_is_left_out_is_said(show, tmp_path):
    rows = steady(24, pumps=tuple(f"unit-{number}" for number in range(1100)))
    for row in rows[-1100:]:
        row["heat"] = 900
    page = show(rows, *QUICK, "--plain", "--k=5", "--warmup=20")
    expect(page.locator(".warnings")).to_contain_text("the worst 1,000 of 1,100 incidents")
    expect(page.locator(".warnings")).to_contain_text("the worst 150 incidents have charts")
    assert (tmp_path / "report.html").stat().st_size < 1_500_000
    expect(page.locator(".key")).to_have_count(6)
    page.click("#scores .more")
    expect(page.locator(".key")).to_have_count(56)
    page.fill("input", "UNIT-777")
    expect(page.locator(".key h3")).to_have_text(["unit-777"])


def test_without_javascript_the_summary_is_still_there(show):
    page = show(two_faults(), java_script_enabled=False)
    assert "11 alerts in 2 incidents" in page.inner_text("main")


def test_a_lost_sensor_is_listed_and_times_are_in_the_zone(show):
    rows = steady(pumps=("a", "b"))
    for row in rows[301:501:2]:
        row["heat"] = 70.0
    page = show(rows, *QUICK, "--timezone=Asia/Kolkata")
    expect(page.locator("h1")).to_have_text("1 lost sensor")
    expect(page.locator(".when")).to_have_text("9 Mar 2026, 11:30:00 to 11:34:59 IST")
    expect(page.locator(".loss")).to_contain_text("heat is stuck at one value")
    expect(page.locator(".loss .facts")).to_have_text("Since 9 Mar 2026, 11:32:30 IST · back after 100 s")


def test_records_that_pass_as_a_habit_are_counted(show):
    rows = steady(1000)
    for row in rows[450::100]:
        row["heat"] += 15
    page = show(rows, "--key=pump", "--time=time")
    expect(page.locator(".tiles li", has_text="passed as familiar").locator("b")).to_have_text("3")
    expect(page.locator("#about")).to_contain_text("3 unusual records passed as familiar")
