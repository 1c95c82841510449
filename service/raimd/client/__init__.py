"""Subscribe to a raimd daemon.

with Client() as client:
    position = client.position()  # the position that may be used now, or None
"""

from raimd.client.asynchronous import AsyncClient
from raimd.client.blocking import Client
from raimd.client.values import Accuracy, Event, Position, State, Velocity
from raimd_protocols.errors import InputError

__all__ = ["Accuracy", "AsyncClient", "Client", "Event", "InputError", "Position", "State", "Velocity"]
