"""What a run came to, kept in constant memory."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from raimd.monitor.inject import is_aimed_at
from raimd_protocols.messages import EpochBody

_LISTED = 8


def _listing(counts: Counter[str]) -> str:
    text = ", ".join(f"{name} {count}" for name, count in counts.most_common(_LISTED))
    return text + (f" and {len(counts) - _LISTED} more" if len(counts) > _LISTED else "")


def _median_m(decimetres: Counter[int]) -> float:
    remaining = decimetres.total() / 2
    for value in sorted(decimetres):
        remaining -= decimetres[value]
        if remaining <= 0:
            break
    return value / 10


class Summary:
    def __init__(self, injected: Iterable[str] = ()) -> None:
        self._never_used = set(injected)
        self.statuses: Counter[str] = Counter()
        self._reasons: Counter[str] = Counter()
        self._excluded: Counter[str] = Counter()
        self._levels_dm: dict[str, Counter[int]] = {"hpl_m": Counter(), "vpl_m": Counter()}
        self._hints: Counter[str] = Counter()
        self._corrected = 0
        self._surroundings: Counter[str] = Counter()

    def add(self, message: EpochBody) -> None:
        self.statuses[message["status"]] += 1
        self._corrected += message.get("corrections") is not None
        if surroundings := message.get("surroundings"):
            self._surroundings[surroundings["kind"]] += 1
        for reason in message["reasons"]:
            self._reasons[reason] += 1
        for satellite in message["excluded"]:
            self._excluded[satellite] += 1
        if self._never_used:
            seen = [entry["id"] for entry in message["satellites"] if entry["state"] != "unused"]
            self._never_used = {
                it for it in self._never_used if not any(is_aimed_at(it, name) for name in seen)
            }
        for counts, level_m in zip(
            self._levels_dm.values(), (message["hpl_m"], message["vpl_m"]), strict=True
        ):
            if level_m is not None:
                counts[round(10 * level_m)] += 1
        if reasons := message["reasons"]:
            self._hints[message.get("hint") or f"{reasons[0]}: {reasons[0].advice}"] += 1

    def lines(self, stream_counts: Mapping[str, int], on_levels: Iterable[str] = ()) -> Iterator[str]:
        total = self.statuses.total()
        shares = ", ".join(
            f"{count} {name} ({count / total:.1%})" for name, count in self.statuses.most_common()
        )
        yield f"{total} epochs: {shares}"
        if medians := [
            f"{key[:3].upper()} {_median_m(dm):.1f} m" for key, dm in self._levels_dm.items() if dm
        ]:
            yield f"median levels: {', '.join(medians)}"
        yield from on_levels
        if self._corrected:
            yield f"corrected by the base: {self._corrected} epochs ({self._corrected / total:.1%})"
        # Keys with a dot count frames that were read; the others count what was passed over.
        skipped = Counter({key: count for key, count in stream_counts.items() if "." not in key and count})
        for label, counts in (
            ("surroundings", self._surroundings),
            ("reasons", self._reasons),
            ("epochs excluded", self._excluded),
            ("input", skipped),
        ):
            if counts:
                yield f"{label}: {_listing(counts)}"
        if self._never_used:
            yield f"never used, so --inject had no effect on: {' '.join(sorted(self._never_used))}"
        yield from (hint for hint, count in self._hints.items() if 2 * count >= total)
