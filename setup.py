"""Build the kernels if there is a compiler for them. pyproject.toml has everything else."""

from pathlib import Path

from setuptools import Extension, setup

FOLDER = Path("src/melb/kernels")
KERNELS = Extension(
    "melb.kernels._compiled",
    sorted(each.as_posix() for each in FOLDER.glob("*.c")),
    depends=[(FOLDER / "kernels.h").as_posix()],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    extra_compile_args=["-O3", "-fvisibility=hidden", "-Werror=implicit-function-declaration"],
    py_limited_api=True,
    optional=True,
)
setup(ext_modules=[KERNELS], options={"bdist_wheel": {"py_limited_api": "cp311"}})
