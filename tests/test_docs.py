"""The manual's examples run, and what it names exists."""

import doctest
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import jsonschema
import pytest
from kafka import KafkaConsumer

from monitor.cli.groups import ALL_GROUPS
from monitor.cli.main import COMMANDS, main
from tests.support.console import console
from tests.support.generated_docs import DOCS, GENERATED

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
SOURCES = [
    file for top in ("connectors", "explainer", "monitor") for file in (DOCS.parent / top).rglob("*.py")
]
WITH_DOCTESTS = [file for file in sorted(SOURCES) if ">>> " in file.read_text(encoding="utf-8")]
ENVIRONMENT = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


def shell(script, folder):
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=ENVIRONMENT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return folder, shell("inlier demo", folder)


@pytest.mark.parametrize("name", GENERATED)
def test_generated_pages_match_the_models(name):
    assert text_of(DOCS / name) == GENERATED[name](), "run: make docs"


def test_every_setting_has_its_meaning_in_the_table():
    fields = {name: field for group in ALL_GROUPS for name, field in group.model_fields.items()}
    assert [name for name, field in fields.items() if not field.description] == []


def test_the_architecture_page_maps_every_folder():
    folders = {file.parent.relative_to(DOCS.parent) for file in SOURCES}
    page = text_of(DOCS / "architecture.md")
    assert [folder for folder in folders if f"`{folder.as_posix()}`" not in page] == []


@pytest.mark.parametrize("path", WITH_DOCTESTS, ids=lambda path: path.name)
def test_the_examples_in_docstrings_run(path):
    module = import_module(".".join(path.relative_to(DOCS.parent).with_suffix("").parts))
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed


@pages_with("python")
def test_python_examples_run(page):
    exec("\n".join(blocks(page, "python")), {})


@pages_with("toml")
def test_config_examples_are_accepted(page, tmp_path, monkeypatch):
    monkeypatch.setenv("SLACK_URL", "http://127.0.0.1:9/slack")
    (tmp_path / "key").write_text("0" * 32)
    for block in blocks(page, "toml"):
        given = tomllib.loads(re.sub(r"/run/secrets/\w+", str(tmp_path / "key"), block))
        for group in ALL_GROUPS:
            if own := {name: given.pop(name) for name in given.keys() & group.model_fields.keys()}:
                group(**own)
        assert not given


def test_the_example_event_and_real_ones_fit_the_schema(demo):
    validator = jsonschema.Draft202012Validator(json.loads(text_of(DOCS / "events.schema.json")))
    example = json.loads(blocks(DOCS / "events.md", "json")[0])
    real = list(map(json.loads, text_of(demo[0] / "inlier-demo/events.jsonl").splitlines()))
    for event in example, *real:
        validator.validate(event)
    assert example.keys() == real[0].keys()
    assert not validator.is_valid({**example, "score": "high"})


def test_the_readme_shows_what_the_demo_prints(demo):
    shown = [line for line in blocks(PAGES[0], "text")[0].splitlines() if line]
    assert shown
    assert not [line for line in shown if line not in demo[1].splitlines()]


def test_the_replay_page_shows_what_its_command_prints(tmp_path):
    page = DOCS / "replay.md"
    assert blocks(page, "text")[0] in shell(blocks(page, "sh")[0], tmp_path)


def test_getting_started_works_from_end_to_end(broker, demo, tmp_path):
    page = DOCS / "getting-started.md"
    shutil.copy(demo[0] / "inlier-demo/pumps.csv", tmp_path / "plant.csv")
    on_files, on_kafka = blocks(page, "sh")
    assert "lower temperature" in shell(on_files, tmp_path)
    config = tmp_path / "inlier.toml"
    added = blocks(page, "toml")[0].replace("127.0.0.1:19092", broker.address)
    config.write_text(added + text_of(config), encoding="utf-8")
    publish, run, show = on_kafka.splitlines()
    shell(publish, tmp_path)
    with subprocess.Popen(
        [*shlex.split(run), "--metrics-port", "0"], cwd=tmp_path, env=ENVIRONMENT
    ) as service:
        try:
            alerts = KafkaConsumer(
                "sensors.alerts",
                bootstrap_servers=broker.address,
                auto_offset_reset="earliest",
                isolation_level="read_committed",
                allow_auto_create_topics=False,
                consumer_timeout_ms=120_000,
                metadata_max_age_ms=500,
            )
            assert any("should then" in json.loads(message.value)["repair"]["summary"] for message in alerts)
            alerts.close()
            with chdir(tmp_path), console(*shlex.split(show, comments=True)[1:]) as client:
                assert client.get("api/overview")[0] == 200
        finally:
            service.terminate()
    assert service.returncode == 0


def test_every_flag_of_an_example_belongs_to_its_command(capsys):
    examples = [
        found for page in PAGES for found in re.findall(r"inlier ([a-z-]+)( [^`\n#|]*)", text_of(page))
    ]
    for command in COMMANDS:
        with pytest.raises(SystemExit):
            main([command, "--help"])
        known = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
        used = {
            flag for name, words in examples if name == command for flag in re.findall(r"--[a-z-]+", words)
        }
        assert used <= known, command
    assert len(examples) > 10


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
