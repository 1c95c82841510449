"""How talkers, system ids and vendors number satellites."""

from functools import lru_cache

TALKER_SYSTEMS = {"GP": "G", "GL": "R", "GA": "E", "GB": "C", "BD": "C", "GQ": "J", "QZ": "J", "GI": "I"}
ID_SYSTEMS = {1: "G", 2: "R", 3: "E", 4: "C", 5: "J", 6: "I"}
LAST_SHARED_NUMBER = 64  # up to here, a number means nothing without its system

# The signal ids of each system near 1575 MHz. Id 0 stands for all signals.
L1_SIGNALS = {"G": (1, 2, 3), "R": (1, 2), "E": (6, 7), "C": (1, 2, 3, 4), "J": (1, 2, 3, 4)}

# First number, last number, system, and what to take off for the RINEX number.
_ANY_TALKER = (
    (1, 32, "G", 0),
    (33, 64, "S", 13),
    (65, 96, "R", 64),
    (120, 158, "S", 100),
    (193, 200, "J", 192),
    (201, 263, "C", 200),
    (301, 336, "E", 300),
    (401, 463, "C", 400),
)
_OWN_TALKER = {
    "R": ((1, 32, "R", 0),),
    "E": ((1, 36, "E", 0), (101, 136, "E", 100)),
    "C": ((1, 63, "C", 0), (101, 163, "C", 100)),
    "J": ((1, 10, "J", 0), (193, 202, "J", 192)),
    "I": ((1, 14, "I", 0), (401, 414, "I", 400)),
}


@lru_cache(maxsize=2048)
def satellite_name(number: int, system: str | None) -> str | None:
    """Such as "G05"; None for a number with no meaning. `system` is what the talker or system id says."""
    for first, last, letter, offset in _OWN_TALKER.get(system or "G", ()):
        if first <= number <= last:
            return f"{letter}{number - offset:02d}"
    for first, last, letter, offset in _ANY_TALKER:
        if first <= number <= last and system in (None, "G", letter):
            return f"{letter}{number - offset:02d}"
    return None
