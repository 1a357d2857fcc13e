"""What an installation brings is what the product and the examples of its Python API import."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = {"connectors", "explainer", "monitor"}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
PROVIDERS = packages_distributions()


def normalised(requirement):
    return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")


def imported_by(source):
    """The distributions, by name."""
    modules = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            modules.add(node.module)
    outside = {module.partition(".")[0] for module in modules} - PACKAGES - sys.stdlib_module_names
    return {normalised(PROVIDERS.get(module, [module])[0]) for module in outside}


def test_the_product_imports_each_dependency_and_nothing_else():
    declared = set(map(normalised, PROJECT["dependencies"]))
    for extra, requirements in PROJECT["optional-dependencies"].items():
        if extra not in ("bench", "dev"):
            declared.update(map(normalised, requirements))
    imported = {"tzdata"}  # zoneinfo loads it
    for package in PACKAGES:
        for file in (ROOT / package).rglob("*.py"):
            imported |= imported_by(file.read_text(encoding="utf-8"))
    assert imported - {"llvmlite", "pydantic-core"} == declared  # numba and pydantic pin these two


def test_the_examples_of_the_python_api_need_no_extra():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    imported = imported_by("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)))
    assert imported
    assert imported <= set(map(normalised, PROJECT["dependencies"]))
