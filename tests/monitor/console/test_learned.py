"""What was learned, and unusual courses, on the console in Chromium."""

import asyncio
import threading
import time
from contextlib import contextmanager

import pytest
from aiohttp import web
from playwright.sync_api import expect

from connectors.kafka.feedback_topic import Reply
from connectors.records import Record
from monitor.console.access import Access
from monitor.console.options import ConsoleOptions
from monitor.console.server import Console
from monitor.status.builder import StatusBuilder
from monitor.status.fleet import Fleet
from tests.support.browser import chromium
from tests.support.history import START, steady
from tests.support.notices import COURSE, MARKUP, SUMMARY, ScriptedEngine, learned
from tests.support.programs import require_program

expect.set_options(timeout=30_000)


class Service:
    """A worker's status without a broker. It answers any feedback by dropping the notice that is named."""

    def __init__(self, rows, lessons=(), shape=False):
        self.engine = ScriptedEngine(lessons, shape, key="pump", time="time", warmup=100, threshold=3)
        self.fleet, self.sent = Fleet(), []
        self._builder = StatusBuilder(self.engine)
        self._builder.see(self.engine.process_all(map(Record, rows)), time.time())
        self._publish()

    def send(self, feedback):
        self.sent.append(feedback)
        sensor = self.engine.states[feedback.key].sensors[feedback.key]
        sensor.notices = [each for each in sensor.notices if each.id != feedback.incident]
        self._publish()
        return Reply("applied", "such readings alert again", feedback, [])

    def _publish(self):
        self._builder.refresh(time.time())
        changes = self._builder.take_changes()
        self.fleet.update({(0, name): value for name, value in changes.items()}, time.time())


@contextmanager
def served(service):
    """Yield the address of the service's console."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    def run(step):
        asyncio.run_coroutine_threadsafe(step, loop).result()

    console = Console("pumps", service.fleet, service.send, Access(ConsoleOptions()))
    runner = web.AppRunner(console.application(), shutdown_timeout=1)
    run(runner.setup())
    run(web.TCPSite(runner, "127.0.0.1", 0).start())
    try:
        yield f"http://127.0.0.1:{runner.addresses[0][1]}/"
    finally:
        run(runner.cleanup())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@pytest.fixture
def phone():
    with chromium(require_program("chromium", "chromium")) as browser:
        page, problems = browser.new_page(viewport={"width": 375, "height": 740}), []
        page.on("pageerror", problems.append)
        yield page
        assert problems == []


def test_a_notice_is_found_from_the_overview_and_taken_back(phone):
    habit, drift = learned(MARKUP, time=START + 150), learned(MARKUP, "drift", MARKUP, START + 160)
    service = Service(steady(pumps=(MARKUP, "calm")), [habit, drift])
    with served(service) as address:
        phone.goto(address)
        expect(phone.locator("h1")).to_have_text("No open incidents")
        expect(phone.locator(".keys a.normal")).to_have_count(2)
        expect(phone.locator(".entry.learned .tag")).to_have_text(["drift", "habit"])
        assert phone.locator("main img").count() == 0
        phone.get_by_label("Find a key").fill("calm")
        expect(phone.locator(".entry.learned")).to_have_count(0)
        phone.get_by_label("Find a key").fill("")
        phone.locator(".entry.learned", has_text=SUMMARY).click()

        expect(phone.locator(".lesson")).to_have_count(2)
        assert phone.locator("main img").count() == 0
        assert phone.evaluate("document.documentElement.scrollWidth") == 375
        phone.locator("#note").fill("a bearing")
        phone.locator(".lesson[aria-current=true]").get_by_role("button", name="Take it back").click()
        expect(phone.get_by_role("status").first).to_have_text("Applied: such readings alert again.")
        expect(phone.locator(".lesson .tag")).to_have_text(["drift"])
        expect(phone.locator("#learned")).to_contain_text("That notice is not in force")
    (sent,) = service.sent
    assert (sent.verdict, sent.key, sent.incident, sent.note) == (
        "fault",
        MARKUP,
        habit.incident,
        "a bearing",
    )


def test_a_link_without_a_key_finds_it_and_keeps_it(phone):
    habit = learned("a")
    with served(Service(steady(), [habit])) as address:
        phone.goto(f"{address}?learned={habit.incident}")
        phone.get_by_role("button", name="Take it back").click()
        expect(phone.locator("#learned")).to_contain_text("That notice is not in force")
        expect(phone.locator("h1")).to_have_text("a")
        phone.reload()
        expect(phone.locator(".detail")).to_contain_text("That notice is not in force")


def test_an_unusual_course_is_shown_as_what_was_seen(phone):
    rows = steady()
    for row in rows[-5:]:
        row["flow"] = 20
    with served(Service(rows, shape=True)) as address:
        phone.goto(address)
        phone.locator(".entry.open").click()
        expect(phone.locator(".advice h4")).to_have_text("What is unusual")
        expect(phone.locator(".advice .repair-summary")).to_have_text(COURSE.capitalize())
        expect(phone.locator("figure.leading .name")).to_have_text("heat")
