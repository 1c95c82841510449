import pytest

from raimd.integrity import fit
from raimd.integrity.validator import validate as validator
from tests.support import kernel


@pytest.fixture(params=["numpy", "kernel"])
def solver(request, monkeypatch):
    """Runs a test on each path, in this process and in any that it starts."""
    compiled = request.param == "kernel"
    if compiled:
        kernel("raimd.integrity")
    monkeypatch.setenv("RAIMD_KERNEL", "on" if compiled else "off")
    monkeypatch.setattr(validator, "SOLVER", validator.solver_type(compiled))
    monkeypatch.setattr(fit, "COMPILED", compiled)
    return validator.SOLVER


@pytest.fixture
def compiled():
    kernel("raimd.integrity")
    return validator.solver_type(compiled=True)
