import json

from monitor.cli.commands import status
from monitor.cli.main import main
from monitor.engine.engine import Engine
from monitor.status.builder import StatusBuilder
from monitor.status.fleet import Fleet
from tests.support.history import START, steady
from tests.support.notices import MARKUP, SUMMARY, learned, teach


def test_the_latest_notices_are_printed_and_json_has_them_all(monkeypatch, capsys):
    engine = Engine(key="pump", time="time", warmup=100, threshold=3)
    for row in steady(120):
        engine.process(row)
    events = [teach(engine, learned("a", time=START + second)) for second in range(6)]
    events.append(teach(engine, learned("a", summary=MARKUP, time=START + 6)))
    builder, fleet = StatusBuilder(engine), Fleet()
    builder.refresh(START)
    fleet.replace({(0, name): value for name, value in builder.take_changes().items()})
    monkeypatch.setattr(status, "read_fleet", lambda *_: fleet)
    command = ["status", "--brokers=127.0.0.1:1", "--topic=t"]

    assert main(command) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("No open incidents. 1 key: 1 normal.")
    assert f"a  learned at 2026-03-09 06:00:05 UTC  (incident {events[5].incident})\n    {SUMMARY}" in printed
    assert "and 2 more" in printed
    assert "\x1b" not in printed

    assert main([*command, "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)["learned"]
    assert [each["incident"] for each in listed] == [event.incident for event in reversed(events)]
