import io
import shlex
from contextlib import redirect_stdout

import pytest

from monitor.cli.main import main
from monitor.replay import simulation
from tests.support.history import read_csv, read_events, read_report, replay


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The folder that it wrote, and what it printed."""
    out = tmp_path_factory.mktemp("demo") / "my results"
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["demo", "--out", str(out)]) == 0
    return out, printed.getvalue()


@pytest.mark.parametrize("fault", simulation.FAULTS, ids=lambda fault: fault.pump)
def test_each_fault_alerts_at_once_and_the_shifted_features_are_blamed(demo, fault):
    out, printed = demo
    row = fault.start * len(simulation.PUMPS) + simulation.PUMPS.index(fault.pump)
    events = read_events(out / "events.jsonl")
    repair = next(e["repair"] for e in events if e["type"] == "alert" and e["source"]["row"] == row)
    if fault.shifts.keys().isdisjoint(simulation.CONTROLS):
        assert repair["status"] == "not_found"
        assert all(feature in repair["reason"] for feature in fault.shifts)
    else:
        assert {
            change["feature"] for change in repair["changes"]
        } == fault.shifts.keys() & simulation.CONTROLS
        lowered = {c["feature"]: c["to"] < c["from"] for c in repair["changes"] + repair["expected"]}
        assert len(lowered) > 1
        assert lowered.items() <= {feature: shift > 0 for feature, shift in fault.shifts.items()}.items()
    assert repair["summary"] in printed


def test_healthy_readings_seldom_alert(demo):
    alerting = {int(line["row"]) for line in read_csv(demo[0] / "scores.csv") if line["alert"] == "1"}
    assert len(alerting - simulation.faulty_rows()) < 25


def test_the_report_ranks_the_faults_above_any_false_alarm(demo):
    out, printed = demo
    report = read_report(out / "report.html")
    assert {incident["key"] for incident in report["incidents"][:5]} == {f.pump for f in simulation.FAULTS}
    assert "Simulated" in report["title"]
    assert (out / "report.html").as_uri() in printed


def test_replaying_its_data_with_its_config_gives_the_same_scores(demo, tmp_path):
    out = demo[0]
    assert replay(out / "pumps.csv", "--config", out / "inlier.toml", "--scores", tmp_path / "again.csv") == 0
    assert (tmp_path / "again.csv").read_bytes() == (out / "scores.csv").read_bytes()


def test_the_command_that_it_suggests_runs(demo, capsys):
    assert main(shlex.split(demo[1].rpartition("Try other settings: inlier ")[2])) == 0
    assert "F1" in capsys.readouterr().out


def test_a_folder_that_cannot_be_made_exits_with_2(tmp_path, capsys):
    (tmp_path / "taken").touch()
    assert main(["demo", "--out", str(tmp_path / "taken")]) == 2
    assert "choose another --out" in capsys.readouterr().err


def test_the_method_is_chosen_by_flag_or_variable_and_is_kept_in_the_config(tmp_path, monkeypatch):
    def methods(path):
        return {event["repair"].get("method") for event in read_events(path)} - {None}

    assert main(["demo", "--out", str(tmp_path), "--method", "closest"]) == 0
    assert "closest" in methods(tmp_path / "events.jsonl")
    assert 'method = "closest"' in (tmp_path / "inlier.toml").read_text()
    monkeypatch.setenv("INLIER_METHOD", "dcfo")
    again = tmp_path / "again.jsonl"
    assert replay(tmp_path / "pumps.csv", "--config", tmp_path / "inlier.toml", "--events", again) == 0
    assert methods(again) - {"sparse"} == {"dcfo"}


def test_the_report_opens_on_advice_and_draws_what_is_expected(demo):
    first = read_report(demo[0] / "report.html")["incidents"][0]
    control, outcome, *_ = first["picture"]["features"]
    assert (control["name"], "expected" in control) == ("cooling", False)
    assert (outcome["name"], outcome["expected"]) == ("temperature", True)
    assert outcome["suggested"] < outcome["value"] - 10
