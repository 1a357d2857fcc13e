from monitor.engine.engine import Engine
from monitor.replay.incident_lines import IncidentLines
from tests.support.history import steady


def test_an_incident_is_told_again_only_when_it_gets_much_worse():
    rows = steady()
    for row, heat in enumerate([75] * 30 + [500] * 10, 200):
        rows[row]["heat"] = heat
    monitor, incident_lines = Engine(key="pump", time="time", warmup=100, threshold=3), IncidentLines()
    lines = [
        line for row in rows for event in monitor.process(row).events for line in incident_lines.lines(event)
    ]
    news = [line.split()[1:5] for line in lines if not line.startswith(" ")]
    assert [words[2:] for words in news] == [["a", "ALERT"], ["a", "WORSE"], ["a", "ended"]]
    assert news[1][:2] == ["06:03:54", "UTC"]
    assert any(line.startswith("    repair: lower heat from 500 to") for line in lines)
