"""`raimd simulate`, through each of its outputs."""

import os
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from click.testing import CliRunner

from raimd.cli.simulate import command
from raimd.files.truth import load_truth
from raimd.studies.simulate import Scenario, simulate
from raimd.studies.simulate.ports import PseudoTerminal, TcpPort
from raimd_protocols.errors import InputError
from tests.support import RAIMD


def run(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def expected(**fields):
    return b"".join(epoch.data for epoch in simulate(Scenario(**fields)))


@contextmanager
def serving(*arguments):
    with subprocess.Popen([*RAIMD, "simulate", *arguments], stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process.stderr.readline().split()[-1]
            assert process.wait(60) == 0
        finally:
            process.kill()


def connect(address):
    return socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2])), timeout=60)


def test_a_file_and_its_truth(tmp_path):
    scene = "--duration", "0.1m", "--rate", 2, "--at", "-33,151", "--moving", 20, "--seed", 3
    assert run("-o", tmp_path / "a.ubx", "--truth", tmp_path / "a.csv", *scene).exit_code == 0
    epochs = list(simulate(Scenario(6, 2, 3, lat_deg=-33, lon_deg=151, height_m=0, speed_m_s=20)))
    assert (tmp_path / "a.ubx").read_bytes() == b"".join(epoch.data for epoch in epochs)
    truth = load_truth(tmp_path / "a.csv")
    assert max(np.linalg.norm(truth.at(epoch.time) - epoch.truth_ecef_m) for epoch in epochs) < 1e-3


def test_standard_output_holds_only_the_stream():
    done = run("--duration", 4, "--outage", "1-3", "--systems", "g,e", "--inject", "G05:step:9@100")
    assert done.stdout_bytes == expected(duration_s=4, outages=((1, 3),), systems="GE")
    assert "no epoch has the fault on G05" in done.stderr


def test_the_worst_fault_is_named_and_injected():
    done = run("--duration", 2, "--systems", "G", "--worst-fault", "2:vertical:step:50@1")
    assert "of error per metre" in done.stderr
    assert done.stdout_bytes.startswith(expected(duration_s=1, systems="G"))
    assert done.stdout_bytes != expected(duration_s=2, systems="G")


def test_tcp_waits_for_its_client_and_runs_in_real_time():
    with serving("--tcp", "0", "--duration", "1.1", "--rate", "10") as address:
        began_s = time.monotonic()
        with connect(address) as client:
            assert client.makefile("rb").read() == expected(duration_s=1.1, rate_hz=10)
        assert time.monotonic() - began_s >= 1.0


def test_an_unpaced_pty_loses_nothing():
    received = b""
    with serving("--pty", "--speed", "max", "--duration", "40") as address:
        device = os.open(address, os.O_RDONLY | os.O_NOCTTY)
        with suppress(OSError):  # how a pty tells that its other end has closed
            while piece := os.read(device, 65536):
                received += piece
        os.close(device)
    assert received == expected(duration_s=40)


def test_a_paced_port_outlives_a_client_and_serves_the_next():
    port = TcpPort(0, paced=True)
    connect(port.address).close()
    for _ in range(3):
        port.write(b"lost")
    with connect(port.address) as client:
        port.write(b"kept")
        port.close()
        assert client.makefile("rb").read() == b"kept"


def test_a_paced_pty_with_no_reader_does_not_block_or_store():
    port = PseudoTerminal(paced=True)
    port.write(bytes(1 << 20))
    device = os.open(port.address, os.O_RDONLY | os.O_NOCTTY)
    port.write(b"fresh\r\n")
    assert os.read(device, 100) == b"fresh\r\n"
    os.close(device)
    port.close()


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="give another"):
        TcpPort(taken.getsockname()[1], paced=True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--pty", "--tcp", 0), "only one of"),
        (("--truth", "-"), "the same place"),
        (("--worst-fault", "2:sideways:step:5"), "write it as 2:vertical"),
        (("--worst-fault", "2:vertical:step:5@60"), "starts after the end"),
        (("--worst-fault", "99:vertical:step:5"), "99 faults"),
    ],
)
def test_bad_options_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        run(*arguments)


def test_a_config_written_for_another_command_cannot_overwrite_its_truth(tmp_path):
    survey = tmp_path / "survey.csv"
    survey.write_text("precious")
    done = CliRunner().invoke(command, [], default_map={"truth": str(survey)})  # how --config gives values
    assert "give --truth to overwrite" in str(done.exception)
    assert survey.read_text() == "precious"
