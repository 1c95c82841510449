"""A simulated u-blox receiver: real RXM-RAWX and RXM-SFRBX bytes, with the truth beside them."""

from raimd.studies.simulate.receiver import SimulatedEpoch, simulate
from raimd.studies.simulate.scenario import Scenario

__all__ = ["Scenario", "SimulatedEpoch", "simulate"]
