"""The real daemon between simulated receivers and plain subscribers, all on loopback."""

import math
import queue
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import msgpack
import zmq

from raimd.daemon.child import ANY_PORT, ChildDaemon
from raimd.studies.simulate import Scenario, SimulatedEpoch, simulate

BASE_M = 2000.0  # from the rover, for a benchmark with --base

Closable = TypeVar("Closable")


@dataclass(frozen=True, slots=True)
class Heard:
    at_s: float
    kind: str
    message: dict[str, Any]

    def says(self, status: str, *reasons: str) -> bool:
        return bool(self.message["status"] == status and set(reasons) <= set(self.message["reasons"]))


class Subscriber:
    """Only pyzmq and msgpack, as a user might write it. A thread notes when each message arrives."""

    def __init__(self, endpoint: str, topic: str = "", **options: Any) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB)
        for name, value in {"linger": 0, **options}.items():
            setattr(self._socket, name, value)
        self._socket.connect(endpoint)
        self._socket.subscribe(topic)
        self._heard: queue.SimpleQueue[Heard] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def during(self, seconds: float) -> Iterator[Heard]:
        """What is waiting, and what comes within the time."""
        until_s = time.monotonic() + seconds
        with suppress(queue.Empty):
            while (left_s := until_s - time.monotonic()) > 0:
                yield self._heard.get(timeout=left_s)

    def until(self, wanted: Callable[[Heard], bool], timeout_s: float = 30.0) -> list[Heard]:
        """Every message up to the first that is wanted."""
        heard = []
        for item in self.during(timeout_s):
            heard.append(item)
            if wanted(item):
                return heard
        last = {key: heard[-1].message[key] for key in ("status", "reasons")} if heard else None
        raise TimeoutError(f"not among {len(heard)} messages in {timeout_s:g} s; the last said {last}")

    def until_ok(self, receiver: str | None = None) -> list[Heard]:
        """Up to an `ok` epoch that arrives from now on."""
        now_s = time.monotonic()
        return self.until(
            lambda heard: (
                heard.at_s > now_s
                and heard.kind == "epoch"
                and heard.says("ok")
                and receiver in (None, heard.message["receiver"])
            )
        )

    def close(self) -> None:
        self._context.term()
        self._thread.join()

    def _listen(self) -> None:
        with self._socket, suppress(zmq.ContextTerminated):
            while True:
                topic, payload = self._socket.recv_multipart()
                kind = topic.decode().partition(".")[0]
                self._heard.put(Heard(time.monotonic(), kind, msgpack.unpackb(payload)))


class Feed:
    """A TCP port that serves one reader at a time, and drops what nobody is there to read."""

    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self._reader: socket.socket | None = None
        self.source = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self.connections = 0

    def send(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            reader = self._server.accept()[0]
            reader.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            reader.settimeout(5.0)
            self.hang_up()
            self._reader = reader
            self.connections += 1
        try:
            if self._reader is not None:
                self._reader.sendall(data)
        except OSError:
            self.hang_up()

    def hang_up(self) -> None:
        reader, self._reader = self._reader, None
        if reader is not None:
            reader.close()

    def close(self) -> None:
        self.hang_up()
        self._server.close()


class Station:
    """A base's TCP port, which serves several readers."""

    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(30.0)
        self._readers: list[socket.socket] = []
        self.options = "--base", f"tcp://127.0.0.1:{self._server.getsockname()[1]}"

    def send(self, data: bytes) -> None:
        for reader in self._readers:
            reader.sendall(data)

    def admit(self, readers: int) -> None:
        """Waits for them, so that none misses the base's position."""
        for _ in range(readers):
            self._readers.append(self._server.accept()[0])
            self._readers[-1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        for each in (self._server, *self._readers):
            each.close()


class Player:
    """Sends epochs in real time, from a thread. Set `alter` to change what goes out for each."""

    def __init__(
        self,
        epochs: Iterable[SimulatedEpoch],
        send: Callable[[bytes], object],
        send_base: Callable[[bytes], object] | None = None,
    ) -> None:
        self.alter: Callable[[bytes], bytes] = bytes
        self._send_base = send_base
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._play, args=(epochs, send), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _play(self, epochs: Iterable[SimulatedEpoch], send: Callable[[bytes], object]) -> None:
        start_s = math.nan
        for epoch in epochs:
            if math.isnan(start_s):
                start_s = time.monotonic() - epoch.elapsed_s
            if self._stop.wait(start_s + epoch.elapsed_s - time.monotonic()):
                return
            send(self.alter(epoch.data))
            if self._send_base and epoch.base_data:
                self._send_base(epoch.base_data)


class Rig(ExitStack):
    """Closes all that it has made, last first."""

    def keep(self, thing: Closable) -> Closable:
        self.enter_context(closing(thing))  # type: ignore[type-var]
        return thing

    def daemon(self, *arguments: object, **options: Any) -> ChildDaemon:
        words = ["--publish", ANY_PORT, "--no-cache", *map(str, arguments)]
        return self.keep(ChildDaemon(words, **options))

    def subscriber(self, daemon: ChildDaemon) -> Subscriber:
        """One that is sure to miss nothing from now on."""
        subscriber = self.keep(Subscriber(daemon.endpoint))
        subscriber.until(lambda _: True)
        return subscriber

    def live(
        self, *arguments: object, names: Sequence[str] = ("rover",), scenario: Scenario | None = None
    ) -> "Live":
        """A daemon whose receivers play at 10 Hz and are all `ok`."""
        feeds = [self.keep(Feed()) for _ in names]
        sources = [f"{name}={feed.source}" for name, feed in zip(names, feeds, strict=True)]
        daemon = self.daemon(*sources, *arguments)
        subscriber = self.subscriber(daemon)
        for name in names:
            daemon.wait_for("connected", name)
        scenario = scenario or Scenario(duration_s=math.inf, rate_hz=10.0)
        players = [self.keep(Player(simulate(scenario), feed.send)) for feed in feeds]
        for name in names:
            subscriber.until_ok(name)
        return Live(daemon, subscriber, feeds, players)


@dataclass(frozen=True, slots=True)
class Live:
    daemon: ChildDaemon
    subscriber: Subscriber
    feeds: list[Feed]
    players: list[Player]


def worker_pid(daemon: ChildDaemon, receiver: str | None = None) -> int:
    """Of the latest worker."""
    return int(daemon.said("worker_started", receiver)[-1].split()[-1])
