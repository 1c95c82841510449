"""A raimd subscriber with only pyzmq and msgpack. It prints each position that may be used, or why none may.

python subscriber.py [ENDPOINT [RECEIVER]]
"""

import math
import sys
import time

import msgpack
import zmq

MAX_DRIFT = 500e-6


def main(endpoint="tcp://127.0.0.1:5556", receiver=None):
    socket = zmq.Context().socket(zmq.SUB)
    socket.connect(endpoint)
    socket.subscribe("")
    run_id, offset_s, heard_s, expires_s = None, math.inf, 0.0, math.inf
    while True:
        if time.monotonic() >= expires_s:
            print("do not use: expired", flush=True)
            expires_s = math.inf
        if not socket.poll(10):
            continue
        topic, payload = socket.recv_multipart()
        message, now_s = msgpack.unpackb(payload), time.monotonic()
        if message["schema"] != 1:
            sys.exit("unknown schema")
        receiver = receiver or message["receiver"]

        # The promptest message so far ties the daemon's clock to ours, so time spent in a queue counts.
        sent_s = message.get("timing", message)["sent_s"]
        if message["run_id"] != run_id:
            run_id, offset_s = message["run_id"], math.inf
        offset_s, heard_s = min(offset_s + MAX_DRIFT * (now_s - heard_s), now_s - sent_s), now_s
        until_s = sent_s + offset_s + message["valid_for_s"]

        if message["receiver"] != receiver:
            continue
        if message["status"] != "ok":
            print("do not use:", message["status"], *message["reasons"], flush=True)
            expires_s = math.inf
        elif topic.startswith(b"epoch.") and now_s < until_s:
            position = message["position"]
            print(f"use {position['lat_deg']:.7f} {position['lon_deg']:.7f} {message['hpl_m']}", flush=True)
            expires_s = until_s


if __name__ == "__main__":
    main(*sys.argv[1:])
