"""A worker's orders."""

from dataclasses import dataclass
from datetime import date

from raimd.daemon.sources.base_file import OpenLog
from raimd.daemon.sources.base_names import BaseSource
from raimd.daemon.sources.names import Source
from raimd.monitor.settings import Settings
from raimd_protocols.records import Navigation


@dataclass(frozen=True, slots=True)
class LinkOptions:
    baud: int | None  # None: search
    configure: bool
    reconnect_after_s: float  # with no valid frame
    rate_hz: float | None = None  # None: as the receiver has it
    receiver_port: str | None = None  # None: ask the receiver
    corrections: bool = False  # pass a base's RTCM on to it


@dataclass(frozen=True, slots=True)
class Job:
    source: Source
    settings: Settings
    link: LinkOptions
    navigation: tuple[Navigation, ...]
    date_given: date | None
    recorded: bool
    base: BaseSource | OpenLog | None = None
    relayed: bool = True  # a base in the receiver's own stream is used
