import re
import tomllib
from pathlib import Path

from connectors.events import Repair
from monitor.settings import FeatureSettings

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.M | re.S)
    assert found
    return found


def test_the_python_examples_run():
    exec("\n".join(blocks("python.md", "python")), {})


def test_the_example_limits_and_repair_are_accepted():
    assert FeatureSettings(**tomllib.loads(*blocks("repairs.md", "toml"))).feature["speed"].step == 50
    assert Repair.model_validate_json(*blocks("repairs.md", "json")).changes[0].unit == "°C"
