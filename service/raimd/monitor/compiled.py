"""The monitor's compiled kernel, where it is built and wanted. Each caller keeps its numpy form."""

from raimd_protocols.kernels import kernel_in_use

__all__ = ["IN_USE", "kernel"]

IN_USE = kernel_in_use("raimd.monitor")

if IN_USE:
    from raimd.monitor import _kernel as kernel
