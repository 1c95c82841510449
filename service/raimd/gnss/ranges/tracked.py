"""What an epoch's signals are good for, in a form that stays the same while a system's sky does."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.orbits.in_use import Broadcast
from raimd.gnss.ranges.signal_choice import NOISE_DBHZ, PRECISE, trackable
from raimd.gnss.ranges.tables import Table
from raimd_protocols.arrays import Ints, Mask
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.signals import PER_BAND, PER_SYSTEM, SYSTEMS, UNKNOWN_CHANNEL

BANDS = 10

_LONGEST_RANGE_M = 1e9  # over three seconds of receiver clock error
_SYSTEM_BOUNDS = np.arange(len(SYSTEMS) + 1) * PER_SYSTEM


class Tracked(NamedTuple):
    order: Ints  # the epoch's rows, by satellite and then signal
    systems: tuple[bytes, ...]  # those rows of each system that has any, for `unpacked`


class Offers(NamedTuple):
    """What a base can correct."""

    ranges: Table  # BASE_RANGE, by `slots`
    recent: Mask  # by system


def slots(satellite: Ints, signal: Ints) -> Ints:
    return satellite * BANDS + signal // PER_BAND


def unpacked(system: bytes) -> Ints:
    """(5, signals): satellite, signal, GLONASS channel, use, and whether a base has the same code."""
    return np.frombuffer(system, np.int16).reshape(-1, 5).T.astype(np.intp)


def sort_signals(satellite: Ints, signal: Ints, channel: Ints, use: Ints, offered: Mask | bool) -> Tracked:
    order = np.lexsort((signal, satellite))
    rows = np.array(np.broadcast_arrays(satellite, signal, channel, use, offered), np.int16).T[order]
    bounds = rows[:, 0].searchsorted(_SYSTEM_BOUNDS).tolist()
    return Tracked(order, tuple(rows[start:end].tobytes() for start, end in pairwise(bounds) if start < end))


def tracked_in(epoch: ObservationEpoch, broadcast: Broadcast, offers: Offers | None) -> Tracked:
    if compiled.IN_USE:
        order = np.empty(len(epoch.satellite), np.intp)
        limits = _LONGEST_RANGE_M, NOISE_DBHZ
        return Tracked(
            order, compiled.kernel.sort_signals(epoch, broadcast.table, PRECISE, offers, limits, order)
        )
    satellite, signal, stated = epoch.satellite, epoch.signal, epoch.glonass_channel
    channel = np.where(stated == UNKNOWN_CHANNEL, broadcast.channel[satellite], stated)
    usable = broadcast.usable[satellite] & (np.abs(epoch.pseudorange_m) < _LONGEST_RANGE_M)
    system = satellite // PER_SYSTEM
    offered = offers is not None and offers.recent[system] & (
        offers.ranges["kind"][slots(satellite, signal)] == PRECISE[system, signal]
    )
    return sort_signals(satellite, signal, channel, usable * trackable(epoch), offered)
