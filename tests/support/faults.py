"""Runs `inlier` with a fault at an exact moment, which no timing from outside could hit.

    python -m tests.support.faults SIGKILL kafka:KafkaProducer.commit_transaction 3 run ...

has the process send itself the signal just before the third call of that method. With a path in
place of the signal, that call creates the file and is held up until the file is removed: a decoder
asks to be tried again, as in an outage of a schema registry, and any other method waits. With RAISE,
the call fails.
"""

import itertools
import os
import pkgutil
import signal
import sys
import time
from pathlib import Path

from connectors.payloads import TryAgain
from monitor.cli.main import main


def _arm(action: str, target: str, call: int) -> None:
    module, _, path = target.partition(":")
    owner_name, _, name = path.rpartition(".")
    owner = pkgutil.resolve_name(f"{module}:{owner_name}")
    original, calls = getattr(owner, name), itertools.count(1)
    gate = None if action.startswith(("SIG", "RAISE")) else Path(action)

    def faulty(*arguments: object, **keywords: object) -> object:
        if next(calls) == call:
            if action == "RAISE":
                raise RuntimeError("a simulated fault")
            gate.touch() if gate else os.kill(os.getpid(), signal.Signals[action])
        while gate and gate.exists():
            if name == "decode":
                raise TryAgain("the gate is shut")
            time.sleep(0.02)
        return original(*arguments, **keywords)

    setattr(owner, name, faulty)
    if name == "decode":  # as with a registry, each message is then decoded by itself
        owner.decode_flat = lambda *_: None


if __name__ == "__main__":
    _arm(sys.argv[1], sys.argv[2], int(sys.argv[3]))
    sys.exit(main(sys.argv[4:]))
