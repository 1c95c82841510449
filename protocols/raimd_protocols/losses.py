"""Tells the user when a large share of a stream is of no use, and why."""

from collections import Counter

from raimd_protocols.context import StreamContext

SAMPLE_BYTES = 1 << 16

_FIRST_LOOK_BYTES = 256
_LARGE_SHARE = 0.1
_FEWEST = 5  # losses that are more than the two ends of a recording and bad luck
_FRAMES_PER_VERDICT = 200
_MANY_EPOCHS = 60  # more than a cold start takes at 1 Hz


class Losses:
    """Looks at ever longer stretches of input: a slow link hears soon, and a fast one pays little."""

    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._stray = bytearray()  # the stretch's latest bytes that were no frames
        self._bytes = 0
        self._due_bytes = _FIRST_LOOK_BYTES
        self._frames = 0
        self._damaged_before: int | None = None  # None until a frame has come
        self._damaged_at_review = 0  # what precedes the first frame may be a search for the baud rate
        self._malformed: Counter[str] = Counter()
        self._malformed_seen = 0

    def stray(self, data: bytes) -> None:
        self._stray += data[-SAMPLE_BYTES:]
        del self._stray[:-SAMPLE_BYTES]

    def decoded(self, kind: str) -> None:
        """Call it after each frame."""
        counts = self._context.counts
        self._frames += 1
        if self._damaged_before is None:
            self._damaged_before = self._damaged_at_review
        malformed = counts["malformed_messages"] + counts["rtcm_malformed"]
        if malformed > self._malformed_seen and kind in counts:
            self._malformed[kind] += 1
            if self._malformed[kind] >= max(_FEWEST, _LARGE_SHARE * counts[kind]):
                self._context.notify(
                    f"malformed_{kind}",
                    f"many {kind.replace('.', ' ').upper()} messages are left out, as their content breaks "
                    "the format though their checksums hold: update the sender's firmware",
                )
        self._malformed_seen = malformed

    def is_due(self, size: int) -> bool:
        """Takes the size of each piece of input."""
        self._bytes += size
        return self._bytes >= self._due_bytes

    def review(self, undecided: bytes, final: bool = False) -> None:
        """`undecided` are the bytes since the last frame."""
        named = self._name_format(bytes(self._stray) + undecided)
        if self._damaged_before is not None and (final or named or self._frames >= _FRAMES_PER_VERDICT):
            damaged = self._context.counts["damaged_frames"] - self._damaged_before
            share = damaged / max(damaged + self._frames, 1)
            if not named and damaged >= _FEWEST and share >= _LARGE_SHARE:
                self._context.notify(
                    "damaged_input",
                    f"about {share:.0%} of the frames fail their checksums and are left out: check "
                    "the cable, that the baud rate can carry all that is turned on, that no other program "
                    "reads the port, and that a log was saved and copied as binary",
                )
            self._frames, self._damaged_before = 0, self._damaged_before + damaged
        if self._context.counts["epochs_without_time"] >= _MANY_EPOCHS and self._context.time is None:
            self._context.notify(
                "epochs_without_time",
                "epochs are left out until the receiver finds the time: give its antenna a view of the sky",
            )
        self._damaged_at_review = self._context.counts["damaged_frames"]
        if self._due_bytes < SAMPLE_BYTES:
            self._due_bytes = 2 * min(self._bytes, SAMPLE_BYTES)
        else:
            self._bytes, self._due_bytes = 0, SAMPLE_BYTES
            self._stray.clear()

    def _name_format(self, sample: bytes) -> bool:
        if not sample or len(sample) < _LARGE_SHARE * min(self._bytes, SAMPLE_BYTES):
            return False
        from raimd_protocols.foreign import identify

        foreign = identify(sample)
        # Beside good sentences, bad ones are damage.
        if foreign is None or (foreign.code.endswith("checksums") and self._frames > sample.count(b"$") / 4):
            return False
        self._context.notify(f"foreign_{foreign.code}", f"the input holds {foreign.text}")
        return True
