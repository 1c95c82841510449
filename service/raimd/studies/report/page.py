"""The report's page: a section for each receiver and set of assumptions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from importlib.resources import files

import numpy as np
from matplotlib.figure import Figure

from raimd.monitor.settings import Settings
from raimd.studies.report import charts, ground, history, stanford
from raimd.studies.report.assumptions import LIMITS, describe
from raimd.studies.report.evidence import AXES, LEVEL_NAMES, STATUSES, Evidence
from raimd.studies.report.headline import ABSENT, counted, finding, headline, length, share, spread, when
from raimd.studies.report.markup import Content, Html, image, join, table, tag
from raimd.studies.report.sky import EXCLUDED, USED, Sky
from raimd.studies.report.style import LEAST_M, house_style, png
from raimd.studies.report.timeline import Timeline
from raimd_protocols.gpstime import WEEK_S
from raimd_protocols.signals import PER_SYSTEM, SYSTEM_NAMES

_LISTED = 5
_MOST_REASONS = 20
_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)


@dataclass(frozen=True, slots=True)
class Origin:
    """Where the evidence came from."""

    files: Sequence[str]
    truth: str | None
    settings: Settings
    saved: bool  # the verdicts were read, not made now
    notes: Sequence[str] = ()


def _figure(figure: Figure, description: str, caption: str) -> Html:
    return tag("figure", image(png(figure), description), tag("figcaption", caption))


def _nothing(why: str) -> Html:
    return tag("p", why, class_="nothing")


def _worst_epochs(evidence: Evidence) -> Html:
    ratios = np.nan_to_num([evidence.ratio(axis) for axis in range(len(AXES))], nan=-1.0)
    worst = ratios.max(axis=0)
    rows: list[Sequence[Content]] = []
    for row in np.argsort(-worst, kind="stable")[: min(_LISTED, evidence.checked.sum())]:
        axis, status = ratios[:, row].argmax(), STATUSES[evidence.status[row]]
        lengths = map(length, (evidence.error_m[row, axis], evidence.level_m[row, axis]))
        ratio = tag("span", f"{worst[row]:,.1%}", class_="wrong" if worst[row] > 1 else "")
        gps_s = evidence.gps_s[row]
        rows.append((when(gps_s), f"{gps_s % WEEK_S:.3f}", status, LEVEL_NAMES[axis], *lengths, ratio))
    headings = ("Worst epochs", "Time of week, s", "Status", "Level", "Error, m", "Level, m", "Error / level")
    return table(headings, rows, 4)


def _stanford(evidence: Evidence) -> Iterator[Content]:
    if not evidence.checked.any():
        yield _nothing("These need epochs with both a protection level and a true position (--truth).")
        return
    yield _figure(
        stanford.draw(evidence),
        "Stanford diagrams, horizontal and vertical",
        "Above the diagonal, the level held; a red ring marks epochs where it did not. The two other "
        f"lines are the alert limit. Errors under {LEAST_M:g} m are drawn at the left edge. Each diagram "
        "judges one axis, while a status of ok needs both.",
    )
    counts = zip(*(stanford.regions(evidence, axis) for axis in range(len(AXES))), strict=True)
    rows = (
        (*words, *(f"{n:,}" for n in pair)) for words, pair in zip(stanford.MEANINGS, counts, strict=True)
    )
    yield table(("Region", "Meaning", *(name.capitalize() for name in AXES)), rows, 2)
    yield _worst_epochs(evidence)


def _history(evidence: Evidence, timeline: Timeline) -> Iterator[Content]:
    caption = (
        "Lines break where an epoch or a value is missing, and gaps are shaded. Where epochs are closer than "
        "the picture can show, the least and the greatest are drawn, and a single epoch still marks its lane."
    )
    if len(timeline.cuts_x):
        caption += " A dotted line stands for a long gap that is cut short."
    description = "Error and levels against time, over a timeline of status and exclusions"
    yield _figure(history.draw(evidence, timeline), description, caption)
    if reasons := evidence.reasons.most_common(_MOST_REASONS):
        total = len(evidence.status)
        rows = ((tag("code", reason), f"{count:,}", share(count, total)) for reason, count in reasons)
        yield table(("Reason for a status other than ok", "Epochs", "Share"), rows)
    for hint, count in evidence.hints.most_common(_LISTED):
        yield tag("p", f"Advice given in {counted(count, 'epoch')}: {hint}")


def _ground(evidence: Evidence) -> Iterator[Content]:
    if not len(evidence.positions.placed):
        yield _nothing("No epoch has a position.")
        return
    track = ground.draw(evidence)
    caption = (
        f"Each position, about latitude {track.lat_deg:.6f}° and longitude {track.lon_deg:.6f}°. "
        "Where marks overlap, the worse status lies on top."
    )
    if missing := len(evidence.status) - len(evidence.positions.placed):
        caption += f" Epochs without a position: {missing:,}."
    if track.strays:
        caption += f" Positions too far off to draw: {track.strays:,}."
    yield _figure(track.figure, "Ground track, coloured by status", caption)


def _sky(evidence: Evidence) -> Iterator[Content]:
    sky, total = evidence.sky, len(evidence.status)
    if np.isnan(sky.latest_deg).all():
        yield _nothing("No epoch gives the direction of a satellite.")
        return
    by_system = sky.epochs.reshape(len(sky.epochs), -1, PER_SYSTEM).swapaxes(0, 1)
    rows = (
        (name, str(seen.any(axis=0).sum()), f"{seen[USED].sum() / total:.1f}", f"{seen[EXCLUDED].sum():,}")
        for name, seen in zip(SYSTEM_NAMES, by_system, strict=True)
        if seen.any()
    )
    caption = "Azimuth and elevation. In a crowded sky, only the excluded are named."
    yield tag(
        "div",
        _figure(charts.draw_sky(sky), "Sky plot", caption),
        table(("System", "Tracked", "Used, mean", "Exclusions"), rows),
        class_="pair",
    )


def _residuals(sky: Sky) -> Iterator[Content]:
    if not sky.residual_counts.any():
        yield _nothing("No epoch has a level that rests on residuals.")
        return
    yield _figure(
        charts.draw_residuals(sky),
        "Normalised residuals against the unit Gaussian",
        "The satellites used in epochs with a level, each residual over the sigma assumed for its range. "
        "The dashed line is the unit Gaussian. Tails above it must be covered by the assumed biases and "
        "faults, which it leaves out. Tails below it do not prove the model: the fit absorbs part of every "
        "error (all of it for the only satellite of a system), and these residuals passed the tests.",
    )
    rows = (
        (name, f"{count:,}", f"{sky.residual_rms(system):.2f}", f"{sky.largest_residual[system]:.2f}")
        for system, name in enumerate(SYSTEM_NAMES)
        if (count := sky.residual_counts[system].sum())
    )
    yield table(("System", "Residuals", "RMS, sigmas", "Largest, sigmas"), rows)


def _latency(evidence: Evidence) -> Iterator[Content]:
    total_ms = evidence.total_ms[np.isfinite(evidence.total_ms)]
    if not len(total_ms):
        yield _nothing("The verdicts hold no timing.")
        return
    yield _figure(
        charts.draw_latency(total_ms, evidence.budget_ms),
        "Histogram of the time taken for an epoch",
        "Live, from the arrival of an epoch's data to its verdict; in a replay, the computation alone. "
        "It depends on the machine and its load, and leaves out delivery to subscribers.",
    )
    budget = f"{evidence.budget_ms:g}" if evidence.budget_ms else ABSENT
    headings = ("Epochs", "Median, ms", "95%, ms", "99%, ms", "Largest, ms", "Budget, ms")
    yield table(headings, [(*spread(total_ms, (50, 95, 99, 100)), budget)], 0)


def _section(evidence: Evidence, origin: Origin, number: int, named: bool) -> Html:
    timeline = Timeline(evidence.gps_s)
    parts = {
        "Stanford diagrams": _stanford(evidence),
        "Over time": _history(evidence, timeline),
        "Ground track": _ground(evidence),
        "Sky": _sky(evidence),
        "Residuals against their overbound": _residuals(evidence.sky),
        "Latency": _latency(evidence),
        "Assumptions": iter([describe(evidence, origin.settings, origin.saved)]),
    }
    return tag(
        "article",
        tag("h1", f"Receiver {evidence.subject.receiver}") if named else "",
        headline(evidence, timeline, origin.truth is not None),
        *(tag("section", tag("h2", title), *contents) for title, contents in parts.items()),
        id=f"part-{number}",
    )


def _overview(evidences: Sequence[Evidence], origin: Origin) -> Html:
    rows = (
        (
            tag("a", evidence.subject.receiver, href=f"#part-{number}"),
            ", ".join(evidence.subject[1:4]),
            tag(
                "span",
                finding(evidence, origin.truth is not None)[1],
                class_="wrong" * bool(evidence.misleading.any()),
            ),
            share(int(evidence.having("ok").sum()), len(evidence.status)),
        )
        for number, evidence in enumerate(evidences, 1)
    )
    return table(("Receiver", "Assumptions", "Finding", "Availability"), rows, 3)


def render(evidences: Sequence[Evidence], origin: Origin) -> str:
    """The whole file. It loads nothing and runs nothing."""
    names = ", ".join(origin.files[:_LISTED])
    names += f" and {len(origin.files) - _LISTED} more" * (len(origin.files) > _LISTED)
    several = len(evidences) > 1
    with house_style():
        sections = [
            _section(evidence, origin, number, several) for number, evidence in enumerate(evidences, 1)
        ]
    source = f"{'Saved verdicts' if origin.saved else 'Recording'}: {names}. Truth: {origin.truth or 'none'}."
    body = tag(
        "main",
        tag("header", tag("h1", "GNSS integrity report"), tag("p", source, class_="context")),
        *(tag("p", note, class_="finding unknown") for note in origin.notes),
        _overview(evidences, origin) if several else "",
        *sections,
        tag("section", tag("h2", "Limits"), tag("ul", *(tag("li", limit) for limit in LIMITS))),
        tag("footer", f"Written by raimd {version('raimd')}."),
    )
    sheet = Html(files(__package__).joinpath("report.css").read_text("utf-8"))
    head = join([_HEAD, tag("title", f"raimd report: {names}"), tag("style", sheet)])
    return "<!DOCTYPE html>\n" + tag("html", tag("head", head), tag("body", body), lang="en").source + "\n"
