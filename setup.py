from pathlib import Path

from setuptools import Extension, setup

push = Extension(
    "phonate._push",
    ["csrc/python/push.c"],
    include_dirs=["csrc/include"],
    depends=sorted(map(str, Path("csrc/include").glob("*.h"))),
    py_limited_api=True,
)
setup(cffi_modules=["csrc/build_native.py:builder"], ext_modules=[push])
