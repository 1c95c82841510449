"""What the checks must not forget when a worker is replaced, and its stored form."""

from dataclasses import dataclass, field
from typing import Any

import orjson

from raimd.gnss.velocity import Velocity
from raimd.monitor.checks.track import Bounded, Track
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.reasons import Reason

VERSION = 1


@dataclass(slots=True)
class Memory:
    track: Track | None = None  # of the latest bounded position
    bounded_at: GpsTime | None = None
    held_s: dict[Reason, float] = field(default_factory=dict)  # the time that each alert has left
    before: Track | None = None  # from before those alerts
    strayed: bool = False  # the position has been seen away from that track
    left: bool = False  # and far from where the track was then
    witnesses: tuple[int, ...] = ()  # satellites that have contradicted GPS
    doubt_s: float = 0.0  # how long their silence still counts against it
    quarrel_s: float = 0.0  # and how long even their agreement is not enough

    def encode(self) -> bytes:
        return orjson.dumps(
            {
                "version": VERSION,
                "track": _encode_track(self.track),
                "bounded_at": self.bounded_at and (self.bounded_at.week, self.bounded_at.tow_s),
                "held_s": {reason.value: left_s for reason, left_s in self.held_s.items()},
                "before": _encode_track(self.before),
                "strayed": self.strayed,
                "left": self.left,
                "doubt": (self.witnesses, self.doubt_s, self.quarrel_s),
            },
            option=orjson.OPT_SERIALIZE_NUMPY,
        )

    @classmethod
    def decode(cls, data: bytes) -> "Memory":
        try:
            table = orjson.loads(data)
            if table["version"] != VERSION:
                raise InputError(f"held alerts of version {table['version']!r} need a later raimd")
            witnesses, doubt_s, quarrel_s = table.get("doubt", ((), 0.0, 0.0))
            return cls(
                _decode_track(table["track"]),
                table["bounded_at"] and _decode_time(table["bounded_at"]),
                {Reason(code): float(left_s) for code, left_s in table["held_s"].items()},
                _decode_track(table["before"]),
                bool(table["strayed"]),
                bool(table.get("left")),
                tuple(map(int, witnesses)),
                float(doubt_s),
                float(quarrel_s),
            )
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
            raise InputError(f"the held alerts are damaged: {error!r}") from error


def _encode_track(track: Track | None) -> object:
    if track is None:
        return None
    time = track.time.week, track.time.tow_s
    velocity = track.velocity and track.velocity._asdict()
    return track.anchor._asdict(), time, velocity, track.speed_m_s, track.moved_enu_m, track.slack_m


def _decode_time(stored: Any) -> GpsTime:
    week, tow_s = stored
    return GpsTime(int(week), float(tow_s))


def _decode_track(stored: Any) -> Track | None:
    if stored is None:
        return None
    anchor, time, velocity, speed_m_s, moved_m, slack_m = stored
    x_m, y_m, z_m = map(float, anchor["ecef_m"])
    east_m, north_m, up_m = map(float, moved_m)
    across_m, height_m = map(float, slack_m)
    return Track(
        Bounded((x_m, y_m, z_m), float(anchor["hpl_m"]), anchor["vpl_m"] and float(anchor["vpl_m"])),
        _decode_time(time),
        velocity and Velocity(**{key: value and float(value) for key, value in velocity.items()}),
        speed_m_s and float(speed_m_s),
        (east_m, north_m, up_m),
        (across_m, height_m),
    )
