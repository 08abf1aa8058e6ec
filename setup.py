"""Build the kernels: one extension for each .pyx file. Each engine has one for every instruction set.

The adjoint is C++, and all else is C.

HJJUNCTION_OPENMP=0 builds without threads. HJJUNCTION_CHECKED=1 keeps Cython's bounds checks.
HJJUNCTION_ENGINES=hj (or road,routes) builds that engine alone, with what is common.
HJJUNCTION_PART=needed leaves out the instruction set that this processor does not use, and =spare builds only that.
"""

import gc
import multiprocessing
import os
import platform
import sysconfig
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError

KERNELS = Path("hjjunction/_kernels")
SHARED = "hjjunction._kernels.common.cython_support"  # Cython's own code, which every module would else compile again
CHECKED = os.environ.get("HJJUNCTION_CHECKED") == "1"
PART = os.environ.get("HJJUNCTION_PART", "")

# The three "-f...math/zeros" flags let `a if a < b else b` become a vector minimum. None of them reorders sums,
# and contraction is off (the source says where to fuse), so vector and scalar code give the same bits.
# Never -ffast-math: linking with it changes the floating-point mode of the whole process.
UNIX_FLAGS = ["-g0", "-fno-trapping-math", "-ffinite-math-only", "-fno-signed-zeros", "-ffp-contract=off", "-fno-wrapv"]
FLAGS = {"unix": UNIX_FLAGS, "msvc": ["/O2", "/fp:precise"]}
# Most of a module is Cython's glue, which takes far longer to compile at the engines' level, and gains nothing by it.
ENGINE_LEVEL, LOOP_LEVEL, GLUE_LEVEL = ["-O3", "-funroll-loops"], ["-O2", "-ftree-vectorize"], ["-O1"]
LEVELS = {"avx2": ENGINE_LEVEL, "baseline": ENGINE_LEVEL, "engine": ["-O3"], "due": ["-O3"]}
LEVELS |= {"cython_support": GLUE_LEVEL}
LEVELS |= {name: ["-O0"] for name in ("records", "roads", "graph", "chain")}  # these only name types and tables
AVX2_FLAGS = {"unix": ["-mavx2", "-mfma"], "msvc": ["/arch:AVX2"]}
OPENMP_FLAGS = {"unix": (["-fopenmp"], ["-fopenmp"]), "msvc": (["/openmp"], [])}


def targets_x86_64() -> bool:
    architectures = os.environ.get("ARCHFLAGS", "").replace("-arch", "").split()  # set when macOS cross-compiles
    if architectures:
        return architectures == ["x86_64"]
    return platform.machine().lower() in ("x86_64", "amd64") and "universal" not in sysconfig.get_platform()


def is_spare(source: Path) -> bool:
    """Whether this processor has no use for the module. Only Linux tells, so elsewhere every module is needed."""
    facts = Path("/proc/cpuinfo")
    if source.stem not in ("baseline", "avx2") or not facts.exists():
        return False
    return source.stem == ("baseline" if {"avx2", "fma"} <= set(facts.read_text().split()) else "avx2")


class BuildKernels(build_ext):
    """Chooses flags once the compiler is known."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or 2

    def build_extensions(self) -> None:
        family = "msvc" if self.compiler.compiler_type == "msvc" else "unix"
        compiling, linking = OPENMP_FLAGS[family]
        if os.environ.get("HJJUNCTION_OPENMP") == "0" or not self.openmp_works(compiling, linking):
            print("hjjunction: building without OpenMP; runs will use one thread")
            compiling, linking = [], []
        for extension in self.extensions:
            name = extension.name.rpartition(".")[2]
            vector, threaded = AVX2_FLAGS[family] if name == "avx2" else [], name == "threads"
            level = [] if family == "msvc" else LEVELS.get(name, LOOP_LEVEL)
            extension.extra_compile_args = FLAGS[family] + level + vector + (compiling if threaded else [])
            extension.extra_link_args = linking if threaded else []
        super().build_extensions()

    def openmp_works(self, compiling: list[str], linking: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n")
            try:
                objects = self.compiler.compile([str(source)], output_dir=folder, extra_postargs=compiling)
                self.compiler.link_executable(objects, "probe", output_dir=folder, extra_postargs=linking)
            except CCompilerError:
                return False
        return True


def is_wanted(source: Path) -> bool:
    engines = os.environ.get("HJJUNCTION_ENGINES")
    chosen = not engines or source.relative_to(KERNELS).parts[0] in ("common", *engines.split(","))
    in_part = {"": True, "needed": not is_spare(source), "spare": is_spare(source)}[PART]
    return chosen and in_part and (source.stem != "avx2" or targets_x86_64())


extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[(KERNELS / "common").as_posix()],
        depends=[header.as_posix() for header in (KERNELS / "common").glob("*.h")],
        define_macros=[("AVX2_IS_BUILT", str(int(targets_x86_64())))],
    )
    for source in sorted(KERNELS.rglob("*.pyx"))
    if is_wanted(source)
]
directives = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}
if PART != "spare":
    extensions.insert(0, Extension(SHARED, [f"{SHARED.replace('.', '/')}.c"]))
gc.set_threshold(200_000)  # Cython's trees stay in use, so looking through them for garbage only takes time
modules = cythonize(
    extensions,
    shared_utility_qualified_name=SHARED,
    compiler_directives=directives,
    build_dir=f"build/cython{'-checked' * CHECKED}",
    nthreads=2 if multiprocessing.get_start_method() == "fork" else 0,  # any other method would run this file again
)
setup(ext_modules=modules, cmdclass={"build_ext": BuildKernels})
