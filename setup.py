from setuptools import Extension, setup

push = Extension(
    "phonate._push", ["csrc/python/push.c"], include_dirs=["csrc/include"], py_limited_api=True
)
setup(cffi_modules=["csrc/build_native.py:builder"], ext_modules=[push])
