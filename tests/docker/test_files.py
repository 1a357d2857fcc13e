import re
import subprocess

import pytest
import yaml

from tests.support.programs import require_program
from tests.support.servers import DOCKER

SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
DOCKERFILE = (DOCKER / "Dockerfile").read_text()


def succeeds(*command):
    result = subprocess.run(command, capture_output=True, text=True, cwd=DOCKER)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.service
def test_compose_accepts_the_stack():
    succeeds(require_program("docker-compose", "docker-compose"), "-f", "compose.yaml", "config")


def test_images_are_pinned_and_ports_stay_on_loopback():
    images = [service["image"] for service in SERVICES.values() if "build" not in service]
    for image in [*images, re.search(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE)[1]]:
        assert re.search(r":v?\d+\.\d+\.\d+", image)
    assert all(port.startswith("127.0.0.1:") for each in SERVICES.values() for port in each.get("ports", ()))


def test_what_is_copied_or_mounted_exists():
    admitted = re.findall(r"^!(.+)", (DOCKER / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    for line in re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.MULTILINE):
        for source in line.split():
            assert (DOCKER.parent / source).exists()
            assert source.split("/")[0] in admitted
    for service in SERVICES.values():
        assert all((DOCKER / mount.split(":")[0]).exists() for mount in service.get("volumes", ()))


def test_grafana_is_pointed_at_prometheus_and_the_dashboard():
    def provisioned(path):
        return yaml.safe_load((DOCKER / "grafana/provisioning" / path).read_text())

    grafana, (source,) = SERVICES["grafana"], provisioned("datasources/prometheus.yml")["datasources"]
    folder = provisioned("dashboards/inlier.yml")["providers"][0]["options"]["path"]
    scraping = yaml.safe_load((DOCKER / "prometheus/prometheus.yml").read_text())
    assert f"./grafana/dashboards:{folder}:ro" in grafana["volumes"]
    assert grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"] == f"{folder}/inlier.json"
    assert source["url"] == f"http://prometheus:{SERVICES['prometheus']['ports'][0].split(':')[-1]}"
    assert source["jsonData"]["timeInterval"] == scraping["global"]["scrape_interval"]


@pytest.mark.service
def test_every_alert_rule_has_unit_tests_and_passes_them():
    promtool = require_program("promtool", "prometheus")
    succeeds(promtool, "check", "config", "prometheus/prometheus.yml")
    succeeds(promtool, "test", "rules", "prometheus/rules.test.yml")
    rules = re.findall(r"- alert: (\w+)", (DOCKER / "prometheus/rules.yml").read_text())
    tests = yaml.safe_load((DOCKER / "prometheus/rules.test.yml").read_text())["tests"]
    checks = {
        (each["alertname"], bool(each["exp_alerts"])) for test in tests for each in test["alert_rule_test"]
    }
    assert checks == {(rule, firing) for rule in rules for firing in (True, False)}
