"""The compiled kernel, where it is built and wanted. Each caller keeps the numpy form beside the call."""

from raimd_protocols.kernels import kernel_in_use

__all__ = ["IN_USE", "kernel"]

IN_USE = kernel_in_use("raimd.gnss")

if IN_USE:
    from raimd.gnss import _kernel as kernel
