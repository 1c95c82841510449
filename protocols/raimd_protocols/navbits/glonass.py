"""GLONASS L1OF and L2OF strings (ICD 5.1, 4.4 and 4.7)."""

import math

from raimd_protocols.gpstime import DAY_S, GLONASS_AHEAD_OF_UTC_S, GpsTime, leap_seconds_on
from raimd_protocols.navbits.assembly import PART_LIFE_S, Broadcast
from raimd_protocols.navbits.fields import Field, Layout, Values, bits_at, spare, unsigned
from raimd_protocols.records import GlonassEphemeris, Record, Triple

BITS = 85
# By F_T.
ACCURACIES_M = (1.0, 2.0, 2.5, 4.0, 5.0, 7.0, 10.0, 12.0, 14.0, 16.0, 32.0, 64.0, 128.0, 256.0, 512.0)

_UNNUMBERED_LIFE_S = 20.0  # less than a frame
_RADIUS_RANGE_M = (2.4e7, 2.7e7)
_BAD_STRING_BIT = {2: 5, 3: 20, **dict.fromkeys(range(5, 16, 2), 76)}  # where each string has Bn or ln


def _magnitude(name: str, width: int, scale: float) -> Field:
    return Field(name, width, scale, "magnitude")


def _axis(name: str) -> tuple[Field, ...]:
    return (
        _magnitude(f"velocity_{name}", 24, 1e3 * 2**-20),
        _magnitude(f"acceleration_{name}", 5, 1e3 * 2**-30),
        _magnitude(f"position_{name}", 27, 1e3 * 2**-11),
    )


_STRINGS = {
    1: Layout(BITS, spare(21), *_axis("x")),
    2: Layout(BITS, spare(9), unsigned("tb_s", 7, 900), spare(5), *_axis("y")),
    3: Layout(BITS, spare(6), _magnitude("gamma", 11, 2**-40), spare(4), *_axis("z")),
    4: Layout(
        BITS, spare(5), _magnitude("tau_s", 22, 2**-30), _magnitude("delta_tau_s", 5, 2**-30), spare(38),
        unsigned("slot", 5),
    ),
}  # fmt: skip


def accuracy_m(f_t: float) -> float | None:
    """None for 15, which writers use for "unknown", and for anything that is no F_T."""
    return ACCURACIES_M[int(f_t)] if 0 <= f_t < len(ACCURACIES_M) else None


def _hamming_masks() -> list[int]:
    """Data bits 9 to 85 take, in turn, the places of a Hamming code that are not powers of two."""
    places = [place for place in range(3, 85) if place & (place - 1)]
    return [sum(1 << bit for bit, place in enumerate(places) if place >> check & 1) for check in range(7)]


_HAMMING_MASKS = _hamming_masks()


def hamming_code(data: int) -> int:
    """The eight bits that follow a string's first 77. The first of them makes the whole string even."""
    checks = sum(((data & mask).bit_count() & 1) << check for check, mask in enumerate(_HAMMING_MASKS))
    return ((data.bit_count() + checks.bit_count()) & 1) << 7 | checks


class Glonass(Broadcast):
    """Nothing in strings 1 to 4 says that they belong together, so they must come in a row, in one frame."""

    message = "FDMA"
    parts_needed = tuple(_STRINGS)
    _channel = 0
    _frame = 0
    _last_string = 0

    def tune(self, channel: int, frame: int) -> None:
        """What the receiver knows of the next string: its frequency channel and its frame's number, or 0."""
        if (channel, frame) != (self._channel, self._frame):
            self.forget_parts()
        self._channel, self._frame = channel, frame

    def accept(self, bits: int, now: GpsTime) -> list[Record]:
        number = bits_at(bits, BITS, 1, 4)
        if (number in _STRINGS or _says_unhealthy(number, bits)) and hamming_code(bits >> 8) != bits & 0xFF:
            return self.reject()
        if number - self._last_string not in (0, 1):  # L2 repeats L1
            self.forget_parts()
        self._last_string = number
        records = self.note_health(1) if _says_unhealthy(number, bits) else []
        if number not in _STRINGS:
            return records
        if number == 4:
            records += self.note_accuracy(_stated_accuracy_m(bits))
        parts = self.collect(number, bits, now, PART_LIFE_S if self._frame else _UNNUMBERED_LIFE_S)
        return records + self._assemble(parts, now) if parts else records

    def _assemble(self, parts: dict[int, int], now: GpsTime) -> list[Record]:
        self.forget_parts()
        terms = {name: value for key in parts for name, value in _STRINGS[key].read(parts[key]).items()}
        position_m = _triple(terms, "position")
        in_orbit = _RADIUS_RANGE_M[0] < math.hypot(*position_m) < _RADIUS_RANGE_M[1]
        if terms["slot"] != int(self.satellite[1:]) or terms["tb_s"] >= DAY_S or not in_orbit:
            return self.reject()
        return self.adopt(
            GlonassEphemeris(
                satellite=self.satellite,
                toe=self._moment(terms["tb_s"], now),
                channel=self._channel,
                health=int(any(_says_unhealthy(number, bits) for number, bits in parts.items())),
                clock_bias_s=-terms["tau_s"],
                clock_rate_s_s=terms["gamma"],
                position_m=position_m,
                velocity_m_s=_triple(terms, "velocity"),
                acceleration_m_s2=_triple(terms, "acceleration"),
                delta_tau_s=terms["delta_tau_s"],
                accuracy_m=_stated_accuracy_m(parts[4]),
            )
        )

    def _moment(self, moscow_time_of_day_s: float, now: GpsTime) -> GpsTime:
        leap_s = leap_seconds_on(now.utc().date()) if self.context.leap_s is None else self.context.leap_s
        of_day_s = moscow_time_of_day_s - GLONASS_AHEAD_OF_UTC_S + leap_s
        return GpsTime(now.week, 0.0).plus(of_day_s + DAY_S * round((now.tow_s - of_day_s) / DAY_S))


def _says_unhealthy(number: int, bits: int) -> bool:
    return number in _BAD_STRING_BIT and bits_at(bits, BITS, _BAD_STRING_BIT[number], 1) == 1


def _stated_accuracy_m(string_4: int) -> float | None:
    return accuracy_m(bits_at(string_4, BITS, 52, 4))


def _triple(terms: Values, name: str) -> Triple:
    return terms[f"{name}_x"], terms[f"{name}_y"], terms[f"{name}_z"]
