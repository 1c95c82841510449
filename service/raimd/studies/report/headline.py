"""What a run came to, in a sentence and a few figures."""

from datetime import timedelta

import numpy as np

from raimd.studies.report.evidence import AXES, LEVEL_NAMES, Evidence
from raimd.studies.report.markup import Content, Html, join, table, tag
from raimd.studies.report.timeline import Timeline, moment
from raimd_protocols.arrays import Vector

ABSENT = "\N{EN DASH}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def share(count: int, total: int) -> str:
    """Never rounded to all or to nothing."""
    hundredths = min(max(round(10_000 * count / total), count > 0), 10_000 - (count < total))
    return f"{hundredths / 100:g}%"


def length(value_m: float) -> str:
    return f"{value_m:,.{2 if value_m < 10 else 1}f}"


def when(gps_s: float) -> str:
    return moment(gps_s).isoformat(" ", "milliseconds")[:-2].removesuffix(".0")


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 600 else str(timedelta(seconds=round(seconds)))


def finding(evidence: Evidence, has_truth: bool) -> tuple[str, str]:
    """Its tone (good, bad or unknown), and the sentence."""
    checked, misleading = int(evidence.checked.sum()), evidence.misleading
    if misleading.any():
        trusted = int((misleading & evidence.having("ok")).sum())
        return "bad", (
            f"The error exceeded a protection level in {misleading.sum():,} of "
            f"{counted(checked, 'epoch')} checked. The status was ok in {trusted:,} of them."
        )
    if checked:
        unchecked = int(np.isfinite(evidence.level_m).any(axis=1).sum()) - checked
        rest = f" The truth has no position for {unchecked:,} more with a level." if unchecked else ""
        return (
            "good",
            f"No error exceeded its protection level in the {counted(checked, 'epoch')} checked.{rest}",
        )
    if not len(evidence.positions.placed):
        return "unknown", "No epoch has a position, so there is no error to bound."
    if np.isnan(evidence.level_m).all():
        return "unknown", "No epoch has a protection level, so these positions carry no guarantee."
    if has_truth:
        return "unknown", "The truth has no position for any epoch with a level: check its week and times."
    return "unknown", "No truth was given, so the errors are not known and the levels are not checked."


def truth_remarks(evidence: Evidence) -> list[str]:
    """They stand beside the finding and never replace it, as a steady error may be real."""
    remarks = list(evidence.truth.notes) if evidence.truth else []
    if evidence.truth_mistake:
        remarks.insert(0, f"Check --truth before you believe these errors. {evidence.truth_mistake}")
    return remarks


def _tile(figure: str, name: str, detail: str, tone: str = "") -> Html:
    return tag(
        "div", tag("span", name), tag("strong", figure), tag("small", detail), class_=f"tile {tone}".strip()
    )


def _tiles(evidence: Evidence, timeline: Timeline) -> Html:
    total, ok = len(evidence.status), int(evidence.having("ok").sum())
    pace = f"every {_duration(timeline.interval_s)}" if timeline.interval_s else "all at one time"
    if len(timeline.gaps_s):
        pace += f"; {counted(len(timeline.gaps_s), 'gap')}, {_duration(timeline.gaps_s.sum())}"
    others = ", ".join(f"{evidence.having(name).sum():,} {name}" for name in ("unavailable", "alert"))
    wrong, tone = int(evidence.misleading.sum()), "bad" if evidence.misleading.any() else ""
    if evidence.checked.any():
        closest = np.nanmax(np.fmax(evidence.ratio(0), evidence.ratio(1)))
        errors = _tile(
            f"{wrong:,}", "Errors above a level", f"worst error: {closest:,.1%} of its level", tone
        )
    else:
        errors = _tile("not known", "Errors above a level", "no epoch has both a level and a truth")
    excluding = int(evidence.excluding(evidence.exclusions).sum())
    return tag(
        "div",
        _tile(f"{total:,}", "Epochs", pace),
        _tile(
            share(ok, total),
            "Availability" + ", gaps aside" * bool(len(timeline.gaps_s)),
            f"{ok:,} ok, {others}",
        ),
        errors,
        _tile(f"{excluding:,}", "Epochs with an exclusion", counted(len(evidence.exclusions), "satellite")),
        class_="tiles",
    )


def spread(values: Vector, percentiles: tuple[float, ...]) -> list[str]:
    """The count of known values, then their percentiles."""
    known = values[np.isfinite(values)]
    figures = map(length, np.percentile(known, percentiles)) if len(known) else [ABSENT] * len(percentiles)
    return [f"{len(known):,}", *figures]


def _lengths(evidence: Evidence) -> Html:
    rows: list[list[Content]] = []
    for axis, name in enumerate(AXES):
        limit = f"{evidence.limits_m[axis]:g}".replace("inf", "none")
        rows += [
            [f"{name.capitalize()} error", *spread(evidence.error_m[:, axis], (50, 95, 100)), ""],
            [
                f"{name.capitalize()} level ({LEVEL_NAMES[axis]})",
                *spread(evidence.level_m[:, axis], (50, 95, 100)),
                limit,
            ],
        ]
    return table(("", "Epochs", "Median, m", "95%, m", "Largest, m", "Alert limit, m"), rows)


def headline(evidence: Evidence, timeline: Timeline, has_truth: bool) -> Html:
    tone, sentence = finding(evidence, has_truth)
    subject = evidence.subject
    context = (
        f"{when(evidence.gps_s.min())} to {when(evidence.gps_s.max())} GPS time. "
        f"Operation {subject.operation}, support {subject.support}, environment {subject.environment}."
    )
    return join(
        [
            tag("p", context, class_="context"),
            tag("p", sentence, class_=f"finding {tone}"),
            *(tag("p", remark, class_="finding unknown") for remark in truth_remarks(evidence)),
            _tiles(evidence, timeline),
            _lengths(evidence),
        ]
    )
