from pathlib import Path
from shutil import copytree, ignore_patterns, rmtree

from setuptools import Extension, setup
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


push = Extension(
    "phonate._push",
    ["csrc/python/push.c"],
    include_dirs=["csrc/include"],
    depends=sorted(map(str, Path("csrc/include").glob("*.h"))),
    py_limited_api=True,
)
setup(
    cffi_modules=["csrc/build_native.py:builder"],
    ext_modules=[push],
    cmdclass={"build_py": BuildWithSources},
)
