"""Whether a package's compiled kernel is in use. RAIMD_KERNEL=off leaves all the work to numpy."""

import os
from importlib import import_module


def kernel_built(package: str) -> bool:
    try:
        import_module(f"{package}._kernel")
    except ImportError:
        return False
    return True


def kernel_in_use(package: str) -> bool:
    return os.environ.get("RAIMD_KERNEL", "").lower() != "off" and kernel_built(package)
