import socket
import time

from raimd_protocols.framing import Framer
from raimd_protocols.records import Navigation
from raimd_protocols.stream import StreamDecoder

# A busy test machine must not turn into missed deadlines.
PATIENT = ("--budget-ms", 500)
OF_THE_RUN = ("run_id", "seq", "receiver", "valid_for_s", "timing")


def eventually(condition, timeout_s=30.0):
    until_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < until_s, "the condition never held"
        time.sleep(0.02)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def navigation_in(data):
    return [record for record in StreamDecoder().feed(data) if isinstance(record, Navigation)]


def measurements_in(data):
    return b"".join(frame.data for frame in Framer().feed(data) if frame.data[2:4] == b"\x02\x15")


def verdicts(messages):
    return [{key: value for key, value in message.items() if key not in OF_THE_RUN} for message in messages]


def until_corrected(subscriber):
    """Up to an epoch, from now on, whose corrections are new."""
    now_s = time.monotonic()

    def is_corrected(heard):
        corrections = heard.kind == "epoch" and heard.message["corrections"]
        return heard.at_s > now_s and corrections and corrections["age_s"] < 1.6 and heard.says("ok")

    return subscriber.until(is_corrected)
