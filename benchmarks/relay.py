"""The daemon's hops with no work on them: TCP, a process, a pipe, a process, and ZeroMQ.

Its delay is what the machine takes to wake each in turn.
"""

import multiprocessing
import os
import socket
from multiprocessing.connection import Connection

import msgpack
import zmq

_MESSAGE = msgpack.packb({"padding": bytes(4000)})  # about as long as an epoch's


def _read(server: socket.socket, pipe: Connection) -> None:
    with server.accept()[0] as source:
        while source.recv(1):
            os.write(pipe.fileno(), b"!")


def _publish(pipe: Connection, endpoint: Connection) -> None:
    with zmq.Context() as context, context.socket(zmq.PUB) as publisher:
        endpoint.send(f"tcp://127.0.0.1:{publisher.bind_to_random_port('tcp://127.0.0.1')}")
        while os.read(pipe.fileno(), 1):
            publisher.send_multipart((b"epoch", _MESSAGE))


class Relay:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        (down, up), (told, tell) = context.Pipe(duplex=False), context.Pipe(duplex=False)
        with socket.create_server(("127.0.0.1", 0)) as server:
            self._processes = [
                context.Process(target=_read, args=(server, up), daemon=True),
                context.Process(target=_publish, args=(down, tell), daemon=True),
            ]
            for process in self._processes:
                process.start()
            self._source = socket.create_connection(server.getsockname())
        self._source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.endpoint: str = told.recv()

    def send(self) -> None:
        self._source.sendall(b"!")

    def close(self) -> None:
        self._source.close()
        for process in self._processes:
            process.terminate()
            process.join()
