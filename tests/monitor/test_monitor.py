import json

import numpy as np
import pandas as pd
import pytest

from monitor import Monitor
from tests.support.signals import as_records, noise


def test_numpy_and_pandas_values_give_events_that_serialise():
    monitor = Monitor(ignore=["note"], reference=(pd.Series(row) for row in noise(300, 2)))
    result = monitor.process({0: np.float32(9.1), 1: np.int64(0), "note": pd.NA})
    assert json.loads(result.events[0].model_dump_json())["record"] == {"0": 9.1, "1": 0, "note": None}


def test_a_bad_value_is_explained_and_a_list_is_no_record():
    monitor = Monitor(reference=as_records(noise(300, 2)))
    assert "'hot', not a number" in monitor.process({"x0": "hot", "x1": 0.0}).rejected
    with pytest.raises(TypeError, match="maps names to values"):
        monitor.process([1.0, 2.0])


def test_waiting_ends_the_incident_of_a_silent_sensor():
    monitor = Monitor(reference=as_records(noise(300, 2)), silent_after=60)
    assert monitor.process({"x0": 20.0, "x1": 0.0}).alert
    assert [event.resolution for event in monitor.wait(100)] == ["silent"]
