"""BeiDou B-CNAV1 (on B1C) and B-CNAV2 (on B2a): the group delays of those signals' pilots against B3I.

Orbit, clock and health are taken from D1 and D2, whose clock also describes B3I.
"""

from raimd_protocols.checksums import crc24q_holds
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.navbits.assembly import Broadcast
from raimd_protocols.navbits.fields import Layout, bits_at, signed, spare
from raimd_protocols.records import Record, SignalDelays

BCNAV1_BITS = 600  # subframe 2
BCNAV2_BITS = 288

_DELAY_MESSAGE = 30
_B1C, _B2A = signed("tgd_b1cp_s", 12, 2**-34), signed("tgd_b2ap_s", 12, 2**-34)
_BCNAV1 = Layout(BCNAV1_BITS, spare(533), _B2A, spare(12), _B1C)
_BCNAV2 = Layout(BCNAV2_BITS, spare(121), _B2A, spare(86), _B1C)


class Bcnav1(Broadcast):
    layout = _BCNAV1

    def accept(self, bits: int, now: GpsTime) -> list[Record]:
        if not bits or not crc24q_holds(bits):
            return self.reject()
        return self.news(SignalDelays(self.satellite, None, None, None, None, None, **self.layout.read(bits)))


class Bcnav2(Bcnav1):
    layout = _BCNAV2

    def accept(self, bits: int, now: GpsTime) -> list[Record]:
        if bits_at(bits, BCNAV2_BITS, 6, 6) != _DELAY_MESSAGE:
            return []
        if bits_at(bits, BCNAV2_BITS, 0, 6) != int(self.satellite[1:]):
            return self.reject()
        return super().accept(bits, now)
