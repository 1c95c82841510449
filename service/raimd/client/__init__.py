"""Subscribe to a raimd daemon.

with Client() as client:
    position = client.position()  # the position that may be used now, or None
"""

from raimd.client.asynchronous import AsyncClient
from raimd.client.blocking import Client
from raimd.client.values import Event, Position, State
from raimd_protocols.errors import InputError

__all__ = ["AsyncClient", "Client", "Event", "InputError", "Position", "State"]
