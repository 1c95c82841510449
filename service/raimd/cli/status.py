"""`raimd status`."""

import time
from typing import TYPE_CHECKING

import click

from raimd.cli.options import POSITIVE
from raimd.cli.subscribing import subscribing_options
from raimd.cli.terminal import printable, say

if TYPE_CHECKING:
    from raimd.client import Client, State

NOT_OK, NO_ANSWER = 1, 3  # Docker reserves 2
_ROUND_S = 0.8  # every receiver has sent three heartbeats, and the client's clock is tied


def _describe(client: "Client", state: "State") -> str:
    text = f"{state.receiver}: {state}"
    if state.ok and (position := client.position(state.receiver)):
        text += f", HPL {position.hpl_m:.1f} m"
        text += "" if position.vpl_m is None else f", VPL {position.vpl_m:.1f} m"
    return text


@click.command("status")
@click.option("--timeout", type=POSITIVE, default=3.0, help="Seconds to wait for the daemon.")
@click.option("--alive", is_flag=True, help="Exit with 0 if the daemon answers, whatever it says.")
@subscribing_options
def command(client: "Client", timeout: float, alive: bool) -> int:
    """Print a running daemon's status in one line.

    Exits with 0 if every receiver is ok, with 1 if one is not, and with 3 if the daemon does not answer.
    """
    if client.receive(timeout) is None:
        say(f"raimd: no status from {client.endpoint} in {timeout:g} s; {client.problem}")
        return NO_ANSWER
    time.sleep(_ROUND_S)
    states = [client.state(receiver) for receiver in client.receivers]
    print(printable("; ".join(_describe(client, state) for state in states)))
    return 0 if alive or all(states) else NOT_OK
