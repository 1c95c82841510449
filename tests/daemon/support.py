import socket
import time

# A busy test machine must not turn into missed deadlines.
PATIENT = ("--budget-ms", 500)


def eventually(condition, timeout_s=30.0):
    until_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < until_s, "the condition never held"
        time.sleep(0.02)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]
