"""Where a partition resumes, and whether anything was lost since it was last owned."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from monitor.service.state.store import Saved, stored_settings
from monitor.settings import Settings


class Loss(NamedTuple):
    """State or records that are gone, and what going on without them would mean."""

    kind: Literal["state", "records"]
    what: str
    consequence: str  # of going on


@dataclass
class Plan:
    """Where a partition resumes, and which records its windows lack until then."""

    resume: int  # the first offset whose results are still to be published
    recovery: range = range(0)  # the offsets that bring the snapshots up to date
    keep_windows: bool = True
    continuous: bool = False  # nothing lies between the end of the recovery and `resume`
    losses: list[Loss] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def may_differ_from_published(plan: Plan, saved: Saved, settings: Settings) -> bool:
    """Whether the plan may lead to other open incidents than those that the event log has told of."""
    if plan.losses or not (plan.continuous and saved.checkpoint):
        return True
    # The old settings are used for the recovery, but the records are decoded with the new ones.
    is_same = not saved.by_older_release and saved.checkpoint.settings == stored_settings(settings)
    return bool(plan.recovery) and not is_same
