import json
import tomllib

import pytest

from connectors.parsing.times import format_time
from monitor.cli.main import main
from tests.support.signals import noise

VALUES = (20 + noise(900, 2)).round(2).tolist()


@pytest.fixture
def init(tmp_path, capsys):
    def run(text, *flags):
        (tmp_path / "sample").write_text(text, encoding="utf-8")
        assert main(["init", str(tmp_path / "sample"), *flags]) == 0
        printed = capsys.readouterr().out
        (tmp_path / "inlier.toml").write_text(printed, encoding="utf-8")
        return tomllib.loads(printed), printed

    return run


def test_key_time_and_features_are_guessed_and_the_rest_is_left_out_with_its_reason(init):
    rows = (
        f"{n},{n % 2},{1_770_000_000 + n // 2},S{n},{a},{b},{n * n / 7},{int(n % 50 == 0)},{n // 9 % 2},ok,\n"
        for n, (a, b) in enumerate(VALUES)
    )
    config, printed = init("n,mote_id,ts,Serial,temp,flow,kWh,anomaly,TWF,note,spare\n" + "".join(rows))

    assert config.pop("feature") == {"kWh": {"kind": "counter"}}
    assert config == {"key": "mote_id", "time": "ts", "features": ["temp", "flow", "kWh"], "fixed": []}
    for name, reason in {
        "n": "looks like a counter",
        "Serial": "an ID",
        "anomaly": "looks like a label",
        "TWF": "only ever 0 or 1",
        "note": "not a number",
        "spare": "always empty",
    }.items():
        assert f'# "{name}",  # {reason}' in printed


def test_the_place_for_controls_is_shown_above_the_features_tables(init):
    rows = (f"{a},{b},{n * n / 7}\n" for n, (a, b) in enumerate(VALUES))
    _, printed = init("valve,flow,kWh\n" + "".join(rows))
    config = tomllib.loads(printed.replace("# controls = []", 'controls = ["valve"]'))
    assert config["controls"] == ["valve"]
    assert config["feature"] == {"kWh": {"kind": "counter"}}


def test_the_config_for_an_awkward_export_replays_it(init, tmp_path, capsys):
    rows = (
        f"{1 + n // 24 % 28:02}/{3 + n // 672:02}/2004;{n % 24:02}.00.00;"
        f"{-200 if n % 97 == 50 else a};{b};;\r\n"
        for n, (a, b) in enumerate(VALUES)
    )
    body = "".join(row[:20] + row[20:].replace(".", ",") for row in rows)
    config, _ = init("Date;Time;CO(GT);T;;\r\n" + body)
    assert (config["time"], config["time_format"]) == ("Date,Time", "day-first")
    assert config["missing_values"] == ["-200"]

    assert main(["replay", str(tmp_path / "sample"), "--config", str(tmp_path / "inlier.toml")]) == 0
    assert "900 records: 500 scored, 400 learned in warm-up, 0 rejected" in capsys.readouterr().out


def test_a_field_that_tells_apart_rows_of_the_same_time_is_the_key_whatever_its_name(init):
    rows = (f"{format_time(n // 3)},{'AB'[n % 7 == 0]},well {n % 3},{a}\n" for n, (a, _) in enumerate(VALUES))
    assert init("at,grade,where,x\n" + "".join(rows))[0]["key"] == "where"


def test_dates_of_unclear_order_are_left_for_the_user_to_settle(init):
    text = "day,x\n01/02/2026,1.5\n02/02/2026,2.5\n"
    config, printed = init(text)
    assert "time" not in config
    assert '# time = "day"' in printed
    assert init(text, "--time-format=month-first")[0]["time_format"] == "month-first"


def test_a_spreadsheets_day_numbers_are_recognised(init):
    assert init("Time,x\n46090.5,1.5\n46090.6,2.5\n")[0]["time_format"] == "spreadsheet"


def test_any_name_survives_into_valid_toml_without_control_codes(init):
    name = 'a"\\\n\x1b[31m\x7f\u202e°\U0001f321'
    config, printed = init(json.dumps({name: 1.5, name + "2": "text"}) + "\n")
    assert config["features"] == [name]
    assert printed.replace("\n", "").isprintable()


def test_a_file_without_measurements_is_refused_with_the_reasons(tmp_path, capsys):
    (tmp_path / "f").write_text("name,colour\na,red\nb,blue\n")
    assert main(["init", str(tmp_path / "f")]) == 2
    assert "colour: not a number" in capsys.readouterr().err
