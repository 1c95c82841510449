"""Where the satellites truly lie, which an injected counterfeit must know before the epoch is solved."""

import numpy as np

from raimd.gnss.geodesy import directions, local_frame
from raimd.gnss.orbits.propagate import orbit_row, propagate
from raimd.gnss.orbits.store import NavigationStore
from raimd.gnss.ranges.locate import locate
from raimd.monitor.inject import Sights
from raimd_protocols.records import Epoch, FixEpoch
from raimd_protocols.signals import LIGHT_M_S, SATELLITE_NAMES

_USUAL_RANGE_M = 2.3e7


def sights_of(epoch: Epoch, store: NavigationStore) -> Sights:
    if isinstance(epoch, FixEpoch):
        seen = [it for it in epoch.satellites if it.az_deg is not None and it.el_deg is not None]
        az_rad, el_rad = np.radians([(it.az_deg or 0.0, it.el_deg or 0.0) for it in seen]).reshape(-1, 2).T
        return dict(
            zip((it.satellite for it in seen), _USUAL_RANGE_M * directions(az_rad, el_rad), strict=True)
        )
    names, rows, code_m = [], [], []
    for code, range_m in dict(
        zip(epoch.satellite.tolist(), epoch.pseudorange_m.tolist(), strict=True)
    ).items():
        choice = store.choose(SATELLITE_NAMES[code], epoch.time)
        if (ephemeris := choice.ephemeris) and choice.healthy:
            names.append(SATELLITE_NAMES[code])
            rows.append(orbit_row(ephemeris))
            code_m.append(range_m)
    if not names:
        return {}
    flight_s = np.array(code_m) / LIGHT_M_S
    position_m, clock_s = propagate(np.array(rows), epoch.time, -flight_s, by_satellite_clock=True)
    antenna_m = locate(position_m, LIGHT_M_S * (flight_s + clock_s))
    if antenna_m is None:
        return {}
    return dict(zip(names, (position_m - antenna_m) @ local_frame(antenna_m).T, strict=True))
