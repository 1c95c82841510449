"""Matches GRS residuals, which name no satellite, to the slots of GSA sentences."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from raimd_protocols.nmea.numbering import L1_SIGNALS
from raimd_protocols.nmea.sentences import Active, Residual, Residuals
from raimd_protocols.nmea.sky import Sky


def _pairs(active: Sequence[Active], residuals: Sequence[Residuals]) -> Iterator[tuple[Active, Residuals]]:
    """Sentences pair off in order, for each system id or talker and each signal, if none is missing."""
    if len(active) == len(residuals) == 1 and not (active[0].system_id and residuals[0].system_id):
        if active[0].talker == residuals[0].talker or "GN" in (active[0].talker, residuals[0].talker):
            yield active[0], residuals[0]
        return
    groups: defaultdict[tuple[int | str, int | None], list[Residuals]] = defaultdict(list)
    for sentence in residuals:
        groups[sentence.system_id or sentence.talker, sentence.signal_id].append(sentence)
    for (owner, _), group in groups.items():
        partners = [sentence for sentence in active if owner in (sentence.system_id, sentence.talker)]
        if len(partners) == len(group):
            yield from zip(partners, group, strict=True)


def _is_padded(active: Active, residuals: Residuals) -> bool:
    """Whether zeros fill the slots that have no satellite."""
    spare = [it for number, it in zip_longest(active.numbers, residuals.slots) if it and not number]
    return bool(spare) and not any(it.value_m for it in spare)


def _slots_agree(active: Active, residuals: Residuals) -> bool:
    listed = [slot for slot, number in enumerate(active.numbers) if number]
    given = [slot for slot, residual in enumerate(residuals.slots) if residual]
    if _is_padded(active, residuals):
        given = [slot for slot in given if slot in listed]
    if given == listed:
        return True
    # A list for one signal may skip satellites. Only a gap shows that the rest have kept their slots.
    return bool(residuals.signal_id) and set(given) < set(listed) and given != listed[: len(given)]


def match_residuals(
    active: Sequence[Active], residuals: Sequence[Residuals], sky: Sky
) -> dict[str, Residual]:
    """The L1-band residual of each satellite that has one for certain."""
    matched: dict[str, Residual] = {}
    signals: set[tuple[str, int | None]] = set()
    repeated = set()
    for satellites, sentence in _pairs(active, residuals):
        if not _slots_agree(satellites, sentence):
            continue
        padded = _is_padded(satellites, sentence)  # then any of its zeros may mean "none"
        for name, residual in zip(sky.names(satellites), sentence.slots, strict=False):
            if name and residual and (residual.value_m or not padded) and _is_l1(name, sentence.signal_id):
                if (name, sentence.signal_id) in signals:
                    repeated.add(name)
                signals.add((name, sentence.signal_id))
                matched.setdefault(name, residual)
    return {name: residual for name, residual in matched.items() if name not in repeated}


def _is_l1(satellite: str, signal_id: int | None) -> bool:
    return not signal_id or signal_id in L1_SIGNALS.get(satellite[0], ())
