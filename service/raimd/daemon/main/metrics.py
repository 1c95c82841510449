"""Prometheus metrics, made from the published messages."""

from typing import get_args

from raimd.daemon.main.security import is_loopback
from raimd_protocols.errors import InputError
from raimd_protocols.reasons import Status
from raimd_protocols.wire import Kind, Message

try:
    from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, start_http_server
except ImportError as error:
    raise InputError(
        "--metrics needs prometheus-client: install it with `pip install 'raimd[metrics]'`"
    ) from error

_SECONDS_BUCKETS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5)


def parse_address(text: str, insecure: bool) -> tuple[str, int]:
    """Reads `PORT` or `HOST:PORT`."""
    host, _, port = text.rpartition(":")
    host = host.strip("[]") or "127.0.0.1"
    if not port.isdecimal() or int(port) >= 2**16:
        raise InputError(f"cannot serve metrics on {text!r}: write it as 9556 or 127.0.0.1:9556")
    if not is_loopback(host) and not insecure:
        raise InputError(f"metrics on {text} can be read from other machines, with no key: add --insecure")
    return host, int(port)


class Metrics:
    def __init__(self, host: str, port: int) -> None:
        registry = CollectorRegistry()

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"raimd_{name}", text, ("receiver", *labels), registry=registry)

        def counter(name: str, text: str, label: str) -> Counter:
            return Counter(f"raimd_{name}", text, ("receiver", label), registry=registry)

        self._status = gauge("status", "1 for the present status", "status")
        self._level = gauge("protection_level_meters", "NaN where there is no bound", "axis")
        self._excluded = gauge("excluded_satellites", "Satellites left out as faulty")
        self._epochs = counter("epochs", "Epochs published", "status")
        self._reasons = counter("epoch_reasons", "Reasons given in epochs", "reason")
        self._alerts = counter("alerts", "Alert messages, by the new status", "status")
        self._seconds = Histogram(
            "raimd_epoch_seconds",
            "Time to a verdict",
            ("receiver",),
            registry=registry,
            buckets=_SECONDS_BUCKETS,
        )
        try:
            self.port = start_http_server(port, host, registry)[0].server_port
        except OSError as error:
            raise InputError(f"cannot serve metrics on {host}:{port}: {error.strerror}") from error

    def __call__(self, kind: Kind, message: Message) -> None:
        receiver = message["receiver"]
        if kind == "alert":
            self._alerts.labels(receiver, message["status"]).inc()
            for status in get_args(Status):
                self._status.labels(receiver, status).set(status == message["status"])
        elif kind == "epoch":
            self._epochs.labels(receiver, message["status"]).inc()
            self._excluded.labels(receiver).set(len(message["excluded"]))
            self._seconds.labels(receiver).observe(message["timing"]["total_ms"] / 1e3)
            for reason in message["reasons"]:
                self._reasons.labels(receiver, reason).inc()
        if kind != "heartbeat":
            for axis, key in (("horizontal", "hpl_m"), ("vertical", "vpl_m")):
                self._level.labels(receiver, axis).set(message.get(key) or float("nan"))
