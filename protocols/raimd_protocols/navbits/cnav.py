"""GPS and QZSS CNAV on L2C and L5: the group delays and ionosphere of message 30 (IS-GPS-200, 30.3.3.3)."""

from raimd_protocols.checksums import crc24q_holds
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.navbits.assembly import Broadcast
from raimd_protocols.navbits.fields import KLOBUCHAR, Layout, bits_at, signed, spare
from raimd_protocols.records import Record, SignalDelays

BITS = 300

_DELAY_MESSAGE = 30
_DELAYS = ("tgd_s", "isc_l1ca_s", "isc_l2c_s", "isc_l5i_s", "isc_l5q_s")
_NOT_AVAILABLE_S = -4096 * 2**-35
_LAYOUT = Layout(BITS, spare(127), *(signed(name, 13, 2**-35) for name in _DELAYS), *KLOBUCHAR)


class Cnav(Broadcast):
    def accept(self, bits: int, now: GpsTime) -> list[Record]:
        if bits_at(bits, BITS, 14, 6) != _DELAY_MESSAGE:
            return []
        if not crc24q_holds(bits) or bits_at(bits, BITS, 8, 6) != int(self.satellite[1:]):
            return self.reject()
        terms = _LAYOUT.read(bits)
        delays_s = {name: None if terms[name] == _NOT_AVAILABLE_S else terms[name] for name in _DELAYS}
        return self.news(SignalDelays(self.satellite, **delays_s)) + self.klobuchar(terms)
