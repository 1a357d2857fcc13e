"""Plans a partition's takeover from the group's offset, the input's extent and the checkpoint."""

from connectors.kafka.state_reader import Offsets
from connectors.records import InputError
from monitor.service.kafka.topics import TopicNames
from monitor.service.state.plan import Loss, Plan
from monitor.service.state.store import Saved


def signature(names: TopicNames) -> str:
    """Return the metadata that is committed with each offset.

    It tells a worker's commit from a reset, and lost state from none.
    """
    return f"inlier:{names.state}"


def make_plan(saved: Saved, offsets: Offsets, names: TopicNames, start: str) -> Plan:
    committed, first, end = offsets
    checkpoint = saved.checkpoint
    signed = committed is not None and committed.metadata == signature(names)
    if checkpoint and checkpoint.topic != names.input:
        raise InputError(f"{names.state} holds the windows of {checkpoint.topic}; name another --state-topic")

    plan = Plan(first if start == "earliest" else end)
    if committed:
        plan.resume = committed.offset
    elif checkpoint:
        plan.resume = checkpoint.offset
        plan.remarks.append(f"the group has no offset; resuming where the state ends, at {plan.resume}")

    for problem in saved.damage:
        plan.losses.append(Loss("state", f"in {names.state}, {problem}", "what is lost warms up again"))
    if checkpoint is None and (signed or saved.snapshots) and not saved.damage:
        what = f"{names.state} has lost its {'checkpoint' if saved.snapshots else 'contents'}"
        plan.losses.append(Loss("state", what, "what is lost warms up again"))

    if plan.resume > end:
        what = f"the group is at offset {plan.resume}, but {names.input} ends at {end}: was it made anew?"
        plan.losses.append(Loss("records", what, f"reading starts again at {first}"))
        plan.resume = first
    elif checkpoint and plan.resume < checkpoint.offset:
        what = f"the group was moved back to offset {plan.resume}, behind its windows at {checkpoint.offset}"
        plan.losses.append(Loss("state", what, "every key warms up again"))
        plan.resume = max(plan.resume, first)
        plan.keep_windows = False
    elif plan.resume < first:
        what = f"retention removed offsets {plan.resume} to {first - 1} before they were scored"
        plan.losses.append(Loss("records", what, "they are skipped"))
        plan.resume = first
    elif checkpoint:
        recover_to = plan.resume if signed else checkpoint.offset
        plan.recovery = range(max(checkpoint.recover_from, first), recover_to)
        plan.continuous = recover_to == plan.resume
        if saved.by_older_release and plan.recovery:
            plan.remarks.append(
                f"an older release did not save its windows after offset {plan.recovery.start}. This release "
                "scores those records again, and takes the open incidents from the alerts topic"
            )
        if not plan.continuous:
            plan.remarks.append(f"the group was moved on to offset {plan.resume}; the windows are kept")
        if checkpoint.recover_from < min(first, recover_to):
            what = (
                f"retention removed offsets {checkpoint.recover_from} to {first - 1}, which the windows need"
            )
            plan.losses.append(Loss("records", what, "the windows lack those records"))
    return plan
