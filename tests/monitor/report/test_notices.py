"""What was learned, and unusual courses, in the report as Chromium shows it."""

import pytest
from playwright.sync_api import expect

from connectors.records import Record
from monitor.replay.runner import run_replay
from monitor.report.page import render
from monitor.report.recorder import Recorder, ReportSize
from tests.support.browser import chromium
from tests.support.history import START, steady
from tests.support.notices import COURSE, MARKUP, SUMMARY, ScriptedEngine, learned
from tests.support.programs import require_program

SETTINGS = {"key": "pump", "time": "time", "warmup": 100, "threshold": 3}


@pytest.fixture
def show(tmp_path):
    """Replays the rows, and opens their report on a phone."""
    with chromium(require_program("chromium", "chromium")) as browser:
        page, problems = browser.new_page(offline=True, viewport={"width": 375, "height": 740}), []
        page.on("pageerror", problems.append)

        def open_report(engine, rows, size=None, then=lambda: None):
            recorder = Recorder(engine.settings, size=size)
            summary = run_replay(engine, map(Record, rows), [recorder])
            then()
            (tmp_path / "report.html").write_bytes(render("pumps", recorder, summary, engine))
            page.goto((tmp_path / "report.html").as_uri())
            return page

        yield open_report
        assert problems == []


def test_each_key_lists_what_it_learned_and_none_of_that_is_an_incident(show):
    lessons = [
        learned("a", time=START + 150),
        learned("b", "drift", MARKUP, START + 160),
        learned("a", "new_normal", time=START + 170),
        learned("c", time=START + 180),
    ]
    engine = ScriptedEngine(lessons, **SETTINGS)
    take_back = lambda: engine.states["a"].sensors["a"].notices.pop()  # noqa: E731
    page = show(engine, steady(pumps=("a", "b", "c")), ReportSize(listed=3), take_back)
    expect(page.locator("h1")).to_have_text("No incidents")
    expect(page.locator(".tiles")).to_contain_text("4things learned")
    expect(page.locator(".learner h3")).to_have_text(["a", "b"])
    habit, new_normal, drift = page.locator(".learner li").all()
    expect(habit).to_have_text(f"{SUMMARY}Habit · 9 Mar 2026, 06:02:30 UTC · id {lessons[0].incident}")
    expect(new_normal).to_contain_text("no longer in force")
    expect(drift).to_contain_text("<img src=x>")
    expect(page.locator(".warnings")).to_contain_text("Only the first 3 of 4 things")
    assert page.locator("main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_an_unusual_course_leads_with_its_feature_and_has_no_plot_of_single_records(show):
    rows = steady()
    for row in rows[200:205]:
        row["flow"] = 20
    page = show(ScriptedEngine([learned("a", time=START + 202)], shape=True, **SETTINGS), rows)
    expect(page.locator("h1")).to_have_text("1 incident")
    incident = page.locator("details")
    expect(incident.locator(".repair-summary")).to_have_text(COURSE.capitalize())
    expect(incident.locator("figure.leading .name")).to_have_text("heat")
    expect(incident).to_contain_text("5 alerts")
    expect(incident).to_contain_text("The course of the readings is unusual")
    assert incident.locator(".plane").count() == 0
