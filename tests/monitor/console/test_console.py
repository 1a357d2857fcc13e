"""The console and `inlier status` as their users meet them, in Chromium and on a real broker."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.cli.main import main
from tests.support.broker import free_port
from tests.support.browser import chromium
from tests.support.console import console
from tests.support.fleet import FLAGS
from tests.support.pipeline import Pipeline, wait_for
from tests.support.programs import require_program

expect.set_options(timeout=30_000)

KEY = "<img src=x>&\x1b[2J pump/1"
NOTE = "<b>filter</b> was clogged"
TOKEN = "a-token-of-some-length"


@pytest.fixture
def phone():
    with chromium(require_program("chromium", "chromium")) as browser:
        page = browser.new_page(viewport={"width": 375, "height": 740})
        problems = []
        page.on("pageerror", problems.append)
        page.on("dialog", lambda dialog: dialog.accept())
        yield page
        assert problems == []


def rows(first, last, heat=0):
    random = np.random.default_rng(first)
    return [
        {"sensor": key, "time": 1_800_000_000 + step, "a": a + heat * (key == KEY), "b": b}
        for step in range(first, last)
        for key, (a, b) in zip((KEY, "calm"), random.normal(size=(2, 2)).round(2).tolist(), strict=True)
    ]


def where(pipeline):
    return "--brokers", pipeline.address, "--topic", pipeline.topic, "--group", pipeline.group


def test_an_incident_is_seen_answered_and_undone(broker, tmp_path, phone, capsys):
    with Pipeline(broker.address, tmp_path, partitions=2) as pipeline:
        assert main(["status", *where(pipeline)]) == 2
        assert "does not exist" in capsys.readouterr().err
        pipeline.publish(rows(0, 130) + rows(130, 140, heat=40))
        worker = pipeline.start(*FLAGS, "--threshold=5")
        with console("console", *where(pipeline), environment={"INLIER_CONSOLE_TOKEN": TOKEN}) as client:
            phone.goto(client.address)
            phone.get_by_label("token").fill(TOKEN)
            phone.keyboard.press("Enter")
            expect(phone.locator("h1")).to_have_text("1 open incident")
            phone.locator(".entry.open").click()
            expect(phone.locator(".advice")).to_contain_text("Lower a from")
            expect(phone.locator(".leading svg")).to_be_visible()

            phone.locator("#note").fill(NOTE[:9])
            pipeline.publish(rows(140, 145, heat=40))
            expect(phone.locator(".when")).to_contain_text("15 alerts")
            phone.keyboard.type(NOTE[9:])
            phone.get_by_role("button", name="Fault").click()
            expect(phone.get_by_role("status").first).to_contain_text("Applied: ")
            expect(phone.locator(".given")).to_contain_text(NOTE)
            assert phone.locator("main img").count() == 0
            assert phone.evaluate("document.documentElement.scrollWidth") == 375

            assert main(["status", *where(pipeline)]) == 0
            printed = capsys.readouterr().out
            assert "1 open incident. 2 keys: 1 with an incident, 1 normal." in printed
            assert "\x1b" not in printed

            phone.get_by_role("button", name="Normal Stop").click()
            expect(phone.locator(".subject")).to_contain_text("accepted by an operator")
            phone.get_by_role("button", name="Undo").first.click()
            expect(phone.get_by_role("status").first).to_contain_text("alert again")
            pipeline.publish(rows(145, 150, heat=40))
            pipeline.drain(worker)
            worker.stop()
            phone.reload()
            expect(phone.locator(".leading svg")).to_be_visible()
            phone.locator(".entry.open").click()
            expect(phone.locator(".advice .similar")).to_contain_text(NOTE)
        expect(phone.locator(".warnings")).to_contain_text("The console cannot be reached")
        assert main(["status", "--json", *where(pipeline)]) == 0
        (incident,) = json.loads(capsys.readouterr().out)["incidents"]
        assert (incident["key"], incident["repair"]["changes"][0]["feature"]) == (KEY, "a")


def test_keys_are_published_once_their_topic_exists(broker, tmp_path, capsys):
    with Pipeline(broker.address, tmp_path) as pipeline:
        for topic in pipeline.alerts_topic, pipeline.dead_letter_topic:
            pipeline.create_topic(topic, 1, {})
        pipeline.create_topic(pipeline.state_topic, 1, {"cleanup.policy": "compact"})
        pipeline.publish(rows(0, 130) + rows(130, 135, heat=40))
        worker = pipeline.start(*FLAGS, "--threshold=5", "--no-create-topics")
        worker.wait_for_log("monitoring goes on, but `inlier status`.*cleanup.policy=compact")
        pipeline.drain(worker)
        worker.stop()
        worker = pipeline.start(*FLAGS, "--threshold=5")
        worker.wait_for_log("created the topic .*status")
        worker.wait_for(
            lambda: main(["status", *where(pipeline)]) == 0 and "lower a" in capsys.readouterr().out,
            "the restored incident",
        )


def test_the_live_demo_takes_feedback(phone):
    with console("demo", "--live") as client:
        phone.goto(client.address)
        phone.locator(".entry.open").first.click()
        phone.get_by_role("button", name="Reset").click()
        expect(phone.locator(".subject")).to_contain_text("warming up")
        phone.goto(client.address + "?incident=gone&key=pump-5")
        expect(phone.locator(".detail")).to_contain_text("This incident is not open")
        phone.goto(client.address)
        phone.get_by_role("button", name="Snooze all keys").click()
        expect(phone.locator(".conditions .snoozed b")).to_have_text("5")
        phone.get_by_label("Find a key").fill("P-3")
        expect(phone.locator(".keys a")).to_have_count(1)
        client.process.terminate()
        assert client.process.wait() == 0


def test_other_sites_and_strangers_are_refused_and_a_lost_broker_shows():
    flags = f"--brokers=127.0.0.1:{free_port()}", "--topic=t", "--console-url=https://plant.example/inlier"
    with console("console", *flags, environment={"INLIER_CONSOLE_TOKEN": TOKEN}) as client:
        assert client.get("api/overview")[0] == 401
        assert client.post("api/feedback", verdict="snooze")[0] == 401
        assert client.post("api/login", token="wrong")[0] == 401
        assert client.post("api/login", token=TOKEN)[0] == 200
        assert client.get("api/overview", {"Host": "other.example"})[0] == 403
        assert client.get("api/overview", {"Host": "plant.example"})[0] == 200
        for origin in "https://other.example", "null", "http://127.0.0.1:1":
            assert client.post("api/feedback", {"Origin": origin}, verdict="snooze")[0] == 403
        assert client.post("api/feedback", {"Content-Type": "text/plain"}, verdict="snooze")[0] == 415
        status, text = client.post("api/feedback", {"Origin": "https://plant.example"}, verdict="reset")
        assert (status, "needs a key" in text) == (400, True)
        wait_for(lambda: "connection refused" in client.get("api/overview")[1]["warnings"][0], "the warning")
        client.process.terminate()
        assert TOKEN not in client.process.stdout.read()


@pytest.mark.parametrize("flag", ["--console-host=0.0.0.0", "--console-url=https://plant.example"])
def test_beyond_loopback_it_needs_a_token(flag, capsys, monkeypatch):
    monkeypatch.delenv("INLIER_CONSOLE_TOKEN", raising=False)
    assert main(["console", flag]) == 2
    assert "needs a token" in capsys.readouterr().err
