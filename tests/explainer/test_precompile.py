import subprocess
import sys

UNUSED = """
import tempfile
from explainer.precompile import last_needed
from monitor.cli.main import main

with tempfile.TemporaryDirectory() as folder:
    main(["demo", "--out", folder])
print([
    kernel.__name__
    for kernel, types in last_needed()
    if getattr(types, "args", types) not in kernel.signatures
])
"""


def test_the_second_core_compiles_only_what_the_demo_goes_on_to_use():
    result = subprocess.run([sys.executable, "-c", UNUSED], capture_output=True, text=True, check=True)
    assert result.stdout.splitlines()[-1] == "[]"
