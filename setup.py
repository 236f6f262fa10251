import sys
import sysconfig
import tomllib
from pathlib import Path
from shutil import copytree, ignore_patterns, rmtree
from subprocess import check_call
from tempfile import TemporaryDirectory

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py


class BuildWithSources(build_py):
    """A wheel carries the C that `phonate export` hands on."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            others = ignore_patterns("check", "fuzz", "host", "python", "*.py", "__pycache__")
            target = Path(self.build_lib, "phonate/export/csrc")
            rmtree(target, ignore_errors=True)
            copytree("csrc", target, ignore=others)


class BuildWithZig(build_ext):
    """For Windows: Visual Studio lacks GNU C's vectors, and pip can fetch Zig's clang by itself."""

    def build_extension(self, extension: Extension) -> None:
        processor = {"win-amd64": "x86_64", "win-arm64": "aarch64"}.get(sysconfig.get_platform())
        if not processor:
            sys.exit("phonate needs a 64-bit Python on Windows. Install one.")
        python = Path(sys.base_prefix)
        libraries = "python3.lib", f"python3{sys.version_info.minor}.lib"
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory() as scratch:  # the linker leaves other files beside its output
            arguments = [
                *("-target", f"{processor}-windows-gnu", "-shared", "-s", "-O3", "-DMS_WIN64"),
                *(f"-I{folder}" for folder in (*extension.include_dirs, python / "include")),
                *extension.extra_compile_args,
                *extension.sources,
                *(python / "libs" / name for name in libraries),
                *("-o", built := Path(scratch, target.name)),
            ]
            check_call([sys.executable, "-m", "ziglang", "cc", *arguments])
            self.copy_file(str(built), str(target))


def dependencies() -> list[str]:
    """A 32-bit Raspberry Pi OS can record, but has no onnxruntime. On a Pi 4 it says aarch64."""
    wanted = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["tool"]["phonate"]
    fits = sys.maxsize > 2**32
    return [each for each in wanted["dependencies"] if fits or not each.startswith("onnxruntime")]


push = Extension(
    "phonate._push",
    ["csrc/python/push.c"],
    include_dirs=["csrc/include"],
    depends=sorted(map(str, Path("csrc/include").glob("*.h"))),
    py_limited_api=True,
)
setup(
    install_requires=dependencies(),
    cffi_modules=["csrc/build_native.py:builder"],
    ext_modules=[push],
    cmdclass={
        "build_py": BuildWithSources,
        "build_ext": BuildWithZig if sys.platform == "win32" else build_ext,
    },
)
