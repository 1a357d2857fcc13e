"""From a verdict to a repair in the user's own names and units."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from connectors.events import Change, Repair
from monitor.layout import Layout
from monitor.settings import FeatureSettings
from monitor.verdict import Verdict


class Advice(NamedTuple):
    repair: Repair
    alternatives: list[Repair]
    memo: Any  # JSON values only: it is stored with the incident and comes back at its next alert
    still_valid: bool | None  # whether the last repair held for this alert; None if there was none


def advise(
    verdict: Verdict, layout: Layout, settings: FeatureSettings, filled: Sequence[str], memo: Any
) -> Advice:
    """Borrow values from the nearest rows, the largest difference first, until the score is normal."""
    index, x = verdict.index, verdict.x
    held = {*settings.fixed_features, *filled}
    free = np.array([f for f in range(layout.numeric) if layout.names[f] not in held], np.intp)
    rows = index.rows()
    gaps = ((rows - x) * index.weights)[:, : layout.numeric] ** 2
    for row in np.argsort(gaps.sum(axis=1), kind="stable")[:10]:
        y = x.copy()
        for f in free[np.argsort(-gaps[row, free], kind="stable")]:
            y[f] = rows[row, f]
            if (score := index.score(y)) <= verdict.threshold:
                changed = [f for f in free if y[f] != x[f]]
                changes = [Change(feature=layout.names[f], from_=x[f], to=y[f]) for f in changed]
                repair = Repair(
                    status="found",
                    summary=", ".join(f"change {c.feature} from {c.from_} to {c.to}" for c in changes),
                    changes=changes,
                    values=layout.describe(y),
                    score=score,
                    distance=float(np.linalg.norm(((y - x) * index.weights)[changed])),
                )
                return Advice(repair, [], None, None)
    reason = "no normal point was found" if len(free) else "every feature is fixed"
    return Advice(Repair(status="not_found", summary=f"no repair: {reason}", reason=reason), [], None, None)
