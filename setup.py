"""The optional compiled kernels. Everything else about the package is in pyproject.toml.

kernels/NAME becomes the `_kernel` of the package NAME. Where it cannot be built, numpy does its work.
"""

from pathlib import Path

from setuptools import Extension, setup

KERNELS = Path("kernels")
PARENTS = {"rinex": "raimd_protocols"}
# Nothing here may change a result from one processor to another: no fast-math, no fused multiply-add.
FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden", "-Wall", "-Wextra"]


def kernel(folder: Path) -> Extension:
    def files(pattern: str) -> list[str]:
        return sorted(path.as_posix() for place in (KERNELS, folder) for path in place.glob(pattern))

    return Extension(
        f"{PARENTS.get(folder.name, 'raimd')}.{folder.name}._kernel",
        sources=files("*.c"),
        depends=files("*.h"),
        include_dirs=[KERNELS.as_posix()],
        libraries=["m"],
        extra_compile_args=FLAGS,
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        py_limited_api=True,
        optional=True,
    )


setup(
    ext_modules=[kernel(module.parent) for module in sorted(KERNELS.glob("*/module.c"))],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
