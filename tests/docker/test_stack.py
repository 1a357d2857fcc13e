"""The compose stack as plain processes: its commands and files, with only addresses and paths replaced."""

import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from tests.support.broker import Broker, free_port
from tests.support.console import console
from tests.support.pipeline import Worker, wait_for
from tests.support.programs import require_program
from tests.support.servers import DOCKER, serve

SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
PANELS = json.loads((DOCKER / "grafana/dashboards/inlier.json").read_text())["panels"]
VARIABLES = {"$job": "inlier", "$__rate_interval": "10m", "$__range": "15m"}


class Host:
    """Stands in for the containers' network and mounts."""

    def __init__(self, folder):
        self.folder = folder
        self.ports = {port: free_port() for port in (9091, 9092, 19092, 9093, 9464, 9465)}
        shutil.copytree(DOCKER, folder / "etc")
        for name in "inlier.toml", "prometheus/prometheus.yml":
            path = folder / "etc" / name
            path.write_text(
                self.localise(path.read_text()).replace("scrape_interval: 5s", "scrape_interval: 1s")
            )

    def localise(self, text):
        text = re.sub(r"[\w.]+:(\d{4,5})\b", lambda match: f"127.0.0.1:{self.ports[int(match[1])]}", text)
        text = re.sub(r"(?<=path=)/", f"{self.folder}/", text)
        return text.replace("/etc/inlier", f"{self.folder}/etc").replace("/opt/inlier", str(DOCKER))

    def command(self, service):
        return list(
            map(self.localise, SERVICES[service].get("entrypoint", []) + SERVICES[service]["command"])
        )

    def environment(self, service):
        return {name: self.localise(value) for name, value in SERVICES[service]["environment"].items()}


def check_health(port):
    command = [sys.executable, DOCKER / "healthcheck.py"]
    return subprocess.run(command, env={"INLIER_METRICS_PORT": str(port)}, capture_output=True).returncode


@pytest.fixture(scope="module")
def stack(broker_programs, tmp_path_factory):
    host = Host(folder := tmp_path_factory.mktemp("stack"))
    kafka = {name[6:].lower().replace("_", "."): value for name, value in host.environment("kafka").items()}
    with ExitStack() as running:
        enter, port = running.enter_context, host.ports[9464]
        alertmanager = enter(
            serve("prometheus-alertmanager", host.command("alertmanager"), folder, host.ports[9093])
        )
        prometheus = enter(serve("prometheus", host.command("prometheus"), folder))
        verb, *arguments = host.command("monitor")
        assert verb == "run"
        monitor = Worker(
            [*arguments, f"--metrics-port={port}"], folder / "monitor.log", host.environment("monitor")
        )
        running.callback(monitor.kill)
        enter(Broker(folder, host.ports[9092], settings=kafka))
        monitor.wait_until_ready()

        def values(query):
            results = prometheus.get("/api/v1/query", query=query)["data"]["result"]
            return [value for each in results if math.isfinite(value := float(each["value"][1]))]

        monitor.wait_for(lambda: values("inlier_records_total"), "a scrape before the first record")
        path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        feed = enter(
            subprocess.Popen(host.command("feed"), env=host.environment("feed") | path, process_group=0)
        )
        running.callback(os.killpg, feed.pid, signal.SIGKILL)
        monitor.wait_for(lambda: monitor.metric("inlier_repair_distance_count"), "the first repair")
        yield SimpleNamespace(
            host=host, monitor=monitor, prometheus=prometheus, alertmanager=alertmanager, values=values
        )


def test_the_incident_reaches_alertmanager_with_its_repair(stack):
    def summaries():
        return " ".join(alert["annotations"]["summary"] for alert in stack.alertmanager.get("/api/v2/alerts"))

    stack.monitor.wait_for(
        lambda: re.search(r"pump-\d is abnormal\. Suggested repair: ", summaries()), "a repair"
    )


def test_alertmanager_links_to_the_console(stack):
    verb, *arguments = stack.host.command("console")
    environment = stack.host.environment("console")
    port = f"--console-port={stack.host.ports[9465]}"
    with console(verb, *arguments, port, "--console-host=127.0.0.1", environment=environment) as client:
        assert client.post("api/login", token=environment["INLIER_CONSOLE_TOKEN"])[0] == 200
        alert = wait_for(lambda: stack.alertmanager.get("/api/v2/alerts"), "an alert")[0]
        address, _, query = alert["generatorURL"].partition("?")
        assert address == client.address
        found = wait_for(lambda: client.get(f"api/detail?{query}")[1]["incident"], "its page")
        assert found["incident"] == alert["labels"]["incident"]


def test_every_query_of_every_panel_has_data(stack):
    assert all(panel["targets"] for panel in PANELS if panel["type"] != "row")
    waiting = {
        re.sub(r"\$\w+", lambda match: VARIABLES[match[0]], target["expr"])
        for panel in PANELS
        for target in panel.get("targets", ())
    }

    def all_answered():
        waiting.difference_update([query for query in waiting if stack.values(query)])
        return not waiting

    wait_for(all_answered, lambda: f"data for {waiting}\n{stack.monitor.log}")


def test_promtool_finds_nothing_wrong_with_the_metrics(stack):
    command = [require_program("promtool", "prometheus"), "check", "metrics"]
    result = subprocess.run(command, input=stack.monitor.get("/metrics")[1], capture_output=True, text=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_the_rules_are_loaded_and_use_only_metrics_that_exist(stack):
    (group,) = stack.prometheus.get("/api/v1/rules")["data"]["groups"]
    names = {name for rule in group["rules"] for name in re.findall(r"inlier_\w+", rule["query"])}
    assert names
    only_in_trouble = "inlier_partition_problem"
    assert [name for name in names if not stack.values(name)] == [only_in_trouble]
    assert f"# TYPE {only_in_trouble} gauge" in stack.monitor.get("/metrics")[1]


def test_the_manual_lists_exactly_the_metrics_that_are_exported(stack):
    exported = re.findall(r"^# TYPE inlier_(\w+)", stack.monitor.get("/metrics")[1], re.MULTILINE)
    manual = (DOCKER.parent / "docs/monitoring.md").read_text()
    assert set(re.findall(r"^\| `inlier_(\w+)", manual, re.MULTILINE)) == set(exported)


def test_the_health_check_tells_a_running_monitor_from_none(stack):
    wait_for(lambda: check_health(stack.monitor.port) == 0, "the health check to pass")
    assert check_health(free_port()) == 1
