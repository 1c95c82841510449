"""What a receiver says of jamming and spoofing, in NAV-STATUS, SEC-SIG, MON-RF and MON-HW."""

import struct

from raimd_protocols.messages import Indication
from raimd_protocols.records import Interference, Record

_UNKNOWN, _NONE = 0, 1  # all four messages count so; any higher state is an indication
_RF_HEADER_BYTES = 4
_RF_BLOCK_BYTES = (20, 24)  # as an F9R has been seen to send; as documented
_HW_BYTES_WITH_JAMMING = (60, 68)  # u-blox 7 and later; u-blox 6


class InterferenceFlags:
    """Keeps each message's last word apart and gives the worst, so that one cannot clear another's alarm."""

    def __init__(self) -> None:
        self._jamming: dict[str, int] = {}
        self._spoofing: dict[str, int] = {}

    def nav_status(self, payload: bytes) -> list[Record]:
        (flags,) = struct.unpack_from("7xB", payload)
        return self._note("NAV-STATUS", spoofing=flags >> 3 & 3)

    def sec_sig(self, payload: bytes) -> list[Record]:
        if payload[0] == 1:
            jamming, spoofing = struct.unpack_from("4xB3xB", payload)
        else:
            (jamming,) = struct.unpack_from("xB", payload)
            spoofing = jamming >> 3
        return self._note("SEC-SIG", jamming=jamming >> 1 & 3, spoofing=spoofing >> 1 & 7)

    def mon_rf(self, payload: bytes) -> list[Record]:
        (blocks,) = struct.unpack_from("xB", payload)
        body = payload[_RF_HEADER_BYTES:]
        if not blocks or len(body) / blocks not in _RF_BLOCK_BYTES:
            raise struct.error("the length and the number of blocks disagree")
        return self._note("MON-RF", jamming=max(flags & 3 for flags in body[1 :: len(body) // blocks]))

    def mon_hw(self, payload: bytes) -> list[Record]:
        if len(payload) not in _HW_BYTES_WITH_JAMMING:
            return []
        return self._note("MON-HW", jamming=payload[22] >> 2 & 3)

    def _note(self, message: str, jamming: int | None = None, spoofing: int | None = None) -> list[Record]:
        return [
            Interference(_worst(self._jamming, message, jamming), _worst(self._spoofing, message, spoofing))
        ]


def _worst(states: dict[str, int], message: str, state: int | None) -> Indication | None:
    if state is None:
        return None
    states[message] = state
    worst = max(states.values())
    return "unknown" if worst == _UNKNOWN else "none" if worst == _NONE else "indicated"
