"""Yang's parameterized quadratic programme as the dissertation states it, solved by OSQP."""

import numpy as np

from raimd.integrity.fit import Fit
from raimd.integrity.model import Expired, never
from raimd_protocols.arrays import Vector

_TOLERANCE = 1e-6  # sigmas
_ZERO = 1e-4  # sigmas; an iterative solver leaves healthy satellites near zero, not at it
_ITERATIONS_PER_ROUND = 1000
_ROUNDS = 200


def solve_by_osqp(fit: Fit, h: float, expired: Expired = never) -> Vector | None:
    """The estimated faults in sigmas (Yang 2020, eq. 3.9 to 3.18), or None if OSQP did not finish."""
    import osqp
    from scipy import sparse

    count = len(fit.residuals)
    gram = fit.projector
    solver = osqp.OSQP()
    solver.setup(
        P=sparse.csc_matrix(np.triu(np.block([[gram, -gram], [-gram, gram]]))),
        q=np.concatenate((h - fit.residuals, h + fit.residuals)),
        A=sparse.csc_matrix(np.eye(2 * count)),
        l=np.zeros(2 * count),
        u=np.full(2 * count, np.inf),
        eps_abs=_TOLERANCE,
        eps_rel=1e-12,  # relative to a 300 km fault, the usual value would hide faults of metres
        eps_dual_inf=1e-12,  # the problem is bounded, however far away its solution is
        max_iter=_ITERATIONS_PER_ROUND,
        verbose=False,
    )
    for _ in range(_ROUNDS):  # each round resumes from the last
        result = solver.solve(raise_error=False)
        if result.info.status == "solved":
            faults = result.x[:count] - result.x[count:]
            return np.where(np.abs(faults) > _ZERO, faults, 0.0)
        if expired():
            break
    return None
