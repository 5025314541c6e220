"""The loops that the names show, with what loops.csv states of them -> the loops to read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

from autotune.core import SIGNALS, Code, Finding, ReadError, UsageError
from autotune.reading.roles.lookup import listed
from autotune.reading.site.catalogue import Catalogue
from autotune.reading.site.discovery import LOOP, Draft
from autotune.reading.site.loop_table import Row
from autotune.reading.site.tag_names import did_you_mean, loop_key, names_and_areas


@dataclass(kw_only=True, eq=False)
class Plan:
    name: str
    draft: Draft
    """With the roles that the row states."""
    origin: Draft | None = None
    row: Row | None = None
    area: str = ""
    master: str | None = None
    unknown_master: Finding | None = None
    """The warning for a master that the row names and no file has."""
    failure: Finding | None = None


def plan_loops(drafts: Sequence[Draft], rows: Sequence[Row], catalogue: Catalogue) -> list[Plan]:
    """Those with a row come first. Raises UsageError for masters in a circle."""
    loops = [draft for draft in drafts if draft.is_loop]
    names = dict(zip(loops, names_and_areas([loop.label for loop in loops]), strict=True))
    known = [name for name, _ in names.values()]
    plans = [_stated(row, catalogue, known) for row in rows]
    for plan in plans:
        plan.area = names[plan.origin][1] if plan.origin in names else ""
    stated = {plan.origin for plan in plans}
    taken = {plan.name for plan in plans}
    for draft, (name, area) in names.items():
        if draft not in stated:
            own, copies = name, 1
            while own in taken:
                own, copies = f"{name} ({copies + 1})", copies + 1
            taken.add(own)
            plans.append(Plan(name=own, draft=draft, origin=draft, area=area))
    _link_masters(plans, catalogue)
    return plans


def _stated(row: Row, catalogue: Catalogue, known: list[str]) -> Plan:
    label = row.cells.get("tag", row.name)
    matches = catalogue.loops(label)
    origin = matches[0] if len(matches) == 1 else None
    near, settled = origin or Draft(label=label), {}
    for role in SIGNALS:
        try:
            if role in row.cells:
                settled[role] = catalogue.tag(row.cells[role].replace(LOOP, label), near)
        except ReadError as error:
            failure = Finding(error.finding.code, f"{row.where(role)}: {error.wording}")
            return Plan(name=row.name, draft=near, origin=origin, row=row, failure=failure)
    if origin is None and (own := settled.get("op") or settled.get("pv")):
        # The row gives another name to the controller whose tags these are.
        origin = catalogue.draft_with(own[0])
    draft = replace(origin) if origin else near
    draft.settled = draft.settled | settled
    draft.doubts = {role: doubt for role, doubt in draft.doubts.items() if role not in settled}
    if origin and not origin.is_loop and {"pv", "op"} <= settled.keys() and not matches:
        draft = Draft(label=label, settled=settled)  # The file's other tags may be any loop's.
    plan = Plan(name=row.name, draft=draft, origin=origin, row=row)
    if origin is None and not settled:
        advice = did_you_mean(label, known) or " Export it, or check the name."
        why = f"No loop is named {label!r}.{advice} Or give its pv and op."
        if matches:
            why = f"{label!r} may be {listed([each.label for each in matches], 6)}. Say which."
        column = "tag" if "tag" in row.cells else "name"
        plan.failure = Finding(Code.COLUMN_NOT_FOUND, f"{row.where(column)}: {why}")
    return plan


def _link_masters(plans: list[Plan], catalogue: Catalogue) -> None:
    by_name = {loop_key(plan.name): plan for plan in plans}
    by_origin = {plan.origin: plan for plan in plans}
    rows = {}
    for plan in plans:
        if plan.row is None or not (wanted := plan.row.cells.get("master")):
            continue
        tagged = [by_origin[draft] for draft in catalogue.loops(wanted) if draft in by_origin]
        master = by_name.get(loop_key(wanted)) or (tagged[0] if len(tagged) == 1 else None)
        if master is None:
            advice = did_you_mean(wanted, [each.name for each in plans if each is not plan])
            # The name may be misspelt, so the logs are still searched for the master.
            plan.unknown_master = Finding(
                Code.CASCADE_SLAVE,
                f"{plan.row.where('master')}: no file has {wanted!r}, the master of "
                f"{plan.name}.{advice} New gains for a slave change the response that its master "
                "sees: export that loop too, or watch it.",
            )
            continue
        plan.master, rows[plan.name] = master.name, plan.row
    try:
        TopologicalSorter({plan.name: [plan.master] for plan in plans if plan.master}).prepare()
    except CycleError as error:
        circle = error.args[1]
        raise UsageError(
            f"{rows[circle[0]].where('master')}: the masters form a circle, in which "
            f"{' sets '.join(circle)}. Leave the outermost loop's master empty."
        ) from None
