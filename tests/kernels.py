"""Ways to hold the kernels of the front end and the monitor to their numpy forms, and to their arguments."""

from collections import defaultdict
from copy import deepcopy
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support import kernel

PACKAGES = ("raimd.gnss", "raimd.monitor")


def using(function, in_use, wrap=lambda name, call: call):
    with pytest.MonkeyPatch.context() as patch:
        for package in PACKAGES:
            kernel(package)
            built, compiled = import_module(f"{package}._kernel"), import_module(f"{package}.compiled")
            calls = {name: wrap(name, call) for name, call in vars(built).items() if name[0] != "_"}
            patch.setattr(compiled, "IN_USE", in_use)
            patch.setattr(compiled, "kernel", SimpleNamespace(**calls), raising=False)
        return function()


def both(function):
    """Its results with the kernels, and with numpy."""
    return [using(function, in_use) for in_use in (True, False)]


def calls_made_by(function):
    """By name, each kernel function with the arguments of its last call; no arguments if it had none."""
    made = defaultdict(list)

    def wrap(name, call):
        made[name] = [call]

        def noting(*args):
            made[name][1:] = [args]
            return call(*args)

        return noting

    using(function, True, wrap)
    return made


def with_one_array_changed(args, changes):
    """Copies of the arguments, whose arrays may lie within tuples."""
    for place, value in enumerate(args):
        if isinstance(value, np.ndarray):
            others = changes(value)
        elif isinstance(value, tuple):
            others = with_one_array_changed(value, changes)
        else:
            continue
        for other in others:
            yield (*deepcopy(args[:place]), other, *deepcopy(args[place + 1 :]))
