"""`raimd demo`."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING

import click

from raimd.cli.options import Finite, config_option, format_option, speed_type
from raimd.cli.output import epoch_writer
from raimd_protocols.errors import InputError
from raimd_protocols.wire import DEFAULT_ENDPOINT, Message

if TYPE_CHECKING:
    from raimd.client import Client
    from raimd.daemon.child import ChildDaemon
    from raimd.studies.scene import Scene
    from raimd.studies.simulate.ports import TcpPort

_PATIENCE_S = 30.0
_BASE_SILENCE_S = 600  # the base says nothing until its act, and must not be dropped for that
_BUDGET_MS = 1000  # a busy laptop should not turn the scene into one about deadlines


def _free_endpoint(endpoint: str) -> str:
    """The default endpoint may belong to a real daemon, which is left in peace."""
    from raimd.daemon.child import ANY_PORT
    from raimd.daemon.main.publisher import Publisher

    try:
        Publisher(endpoint).close()
    except InputError:
        if endpoint != DEFAULT_ENDPOINT:
            raise
        return ANY_PORT
    return endpoint


def _play(
    scene: "Scene",
    daemon: "ChildDaemon",
    base: "TcpPort",
    client: "Client",
    speed: float,
    write: Callable[[Message], None],
) -> Iterator[str]:
    """Sends each epoch when it is due, and narrates what the client hears meanwhile."""
    from raimd.studies.scene import RATE_HZ

    sent_s = due_s = time.monotonic()
    for epoch in scene.epochs:
        yield from scene.cues(epoch)
        if epoch.base_data:
            base.write(epoch.base_data)
        if awaited := bool(epoch.data):
            sent_s = time.monotonic()
            daemon.write(epoch.data)
        due_s = due_s + 1 / RATE_HZ / speed if scene.may_hurry(epoch) else max(due_s, sent_s) + 1 / RATE_HZ
        while event := client.receive(_PATIENCE_S if awaited else max(due_s - time.monotonic(), 0.0)):
            if event.kind == "epoch":
                awaited = False
                write(event.message)
                yield from scene.verdict(event.message)
            elif event.kind == "alert":
                yield from scene.alert(event.message, epoch.elapsed_s, time.monotonic() - sent_s)
            if awaited and time.monotonic() > sent_s + _PATIENCE_S:
                break
        if awaited:
            raise daemon.failure("gave no verdict")


@click.command("demo")
@click.option(
    "--publish",
    default=DEFAULT_ENDPOINT,
    metavar="ENDPOINT",
    help="On loopback. If the default is taken, a free port.",
)
@click.option(
    "--speed",
    type=speed_type(Finite(min=1)),  # a receiver that is slower than real time is stale
    metavar="FACTOR",
    default="1",
    help="Times real time, or max. The outage is not hurried.",
)
@format_option
@config_option
def command(publish: str, speed: float, output_format: str) -> None:
    """Play a short scene through the real daemon: a fault, an outage, a base station and a false GPS."""
    from raimd.client import Client
    from raimd.daemon.child import ChildDaemon
    from raimd.studies.scene import HOLD_S, TIME_TO_ALERT_S, Scene
    from raimd.studies.simulate.ports import TcpPort

    narrating = output_format == "table"
    write = (lambda _: None) if narrating else epoch_writer(output_format)

    def tell(lines: Iterable[str]) -> None:
        for line in lines:
            print(line, file=sys.stdout if narrating else sys.stderr, flush=True)

    arguments = ["demo=-", "--publish", _free_endpoint(publish), "--no-cache", "--quiet"]
    arguments += [f"--time-to-alert={TIME_TO_ALERT_S}", f"--hold={HOLD_S}", f"--budget-ms={_BUDGET_MS}"]
    arguments += [f"--reconnect-after={_BASE_SILENCE_S}"]
    with (
        closing(TcpPort(0, paced=True)) as base,
        closing(ChildDaemon([*arguments, "--base", base.address])) as daemon,
    ):
        scene = Scene()
        tell(["A simulated u-blox receiver feeds `raimd run`, and a client prints what it hears."])
        tell([f"To watch from another terminal: raimd watch {daemon.endpoint}"])
        with Client(daemon.endpoint) as client:
            daemon.wait_for("connected")
            client.receive(_PATIENCE_S)  # once it has heard anything, it misses nothing
            tell(_play(scene, daemon, base, client, speed, write))
    tell([scene.summary()])
    if failures := scene.failures():
        raise InputError(f"the scene went wrong: {'; '.join(failures)}")
