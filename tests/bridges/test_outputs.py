import os
import select
import time
from contextlib import closing

import pytest

from raimd.bridges.outputs import open_output
from raimd.client import InputError


@pytest.mark.parametrize(
    "text", ["tcp://127.0.0.1", "tcp://127.0.0.1:99999", "udp://:1", __file__, "/dev/null"]
)
def test_a_bad_output_is_named(text):
    with pytest.raises(InputError, match=text):
        open_output(text, 9600)


def test_a_pty_holds_nothing_old_for_a_late_reader():
    with closing(open_output("pty", 0)) as output:
        output.write(b"old")
        time.sleep(0.6)
        assert output.tend()
        output.write(b"new")
        with open(os.open(output.address, os.O_RDONLY | os.O_NOCTTY), "rb", buffering=0) as device:
            assert device.read(99) == b"new"


def test_a_slow_serial_line_is_not_given_a_backlog(rig):
    ours, theirs = os.openpty()
    for descriptor in (ours, theirs):
        rig.callback(os.close, descriptor)
    output = rig.keep(open_output(os.ttyname(theirs), 300))
    assert output.tend()
    output.write(b"x" * 300)
    assert select.select([ours], [], [], 5)[0] and not output.tend()
