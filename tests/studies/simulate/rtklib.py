"""RTKLIB as the judge of simulated bytes."""

import subprocess

import numpy as np

from tests.support import tool

SYSTEM_BITS = {"G": 1, "R": 4, "E": 8, "C": 32}


def convert(data, folder):
    """The RINEX observation and navigation files that convbin makes of UBX bytes."""
    (folder / "in.ubx").write_bytes(data)
    obs, nav = folder / "out.obs", folder / "out.nav"
    command = [tool("convbin"), "-r", "ubx", "-v", "3.04", "-od", "-os", "-oi", "-o", obs, "-n", nav]
    subprocess.run([*command, folder / "in.ubx"], check=True, capture_output=True)
    return obs, nav


def solve(obs, nav, systems, ionosphere="brdc"):
    """A row for each epoch solved: week, time of week, ECEF position, ECEF velocity."""
    options = {
        "pos1-posmode": "single",
        "pos1-frequency": "l1+l2",
        "pos1-elmask": 10,
        "pos1-ionoopt": ionosphere,
        "pos1-tropopt": "saas",
        "pos1-navsys": sum(SYSTEM_BITS[letter] for letter in systems),
        "out-solformat": "xyz",
        "out-timeform": "tow",
        "out-outvel": "on",
    }
    conf = obs.with_name("rtklib.conf")
    conf.write_text("".join(f"{key}={value}\n" for key, value in options.items()))
    done = subprocess.run(
        [tool("rnx2rtkp"), "-k", conf, obs, nav], check=True, capture_output=True, text=True
    )
    rows = [line.split() for line in done.stdout.splitlines() if not line.startswith("%")]
    return np.array([row[:5] + row[15:18] for row in rows], dtype=float).reshape(-1, 8)


def navigation_records(nav):
    """Each record of a RINEX 3 navigation file, as its satellite and its numbers."""
    records = []
    for line in nav.read_text().partition("END OF HEADER")[2].splitlines()[1:]:
        if line[0] != " ":
            records.append((line[:3], line[4:23], []))
        fields = (line[at : at + 19] for at in range(4 if line[0] == " " else 23, len(line), 19))
        records[-1][2].extend(float(field.replace("D", "E")) for field in fields if field.strip())
    return records
