"""The same trees, compiled to nested ifs by emlearn. They take a majority vote, with no scores."""

import importlib.util
import warnings

import cffi


def compiled(trees, folder):
    """Gives a `predict` for one row of float32 features."""
    with warnings.catch_warnings(action="ignore"):  # about its use of distutils
        peer = _build(trees, folder)
    run, as_floats = peer.lib.forest_predict, peer.ffi.from_buffer
    return lambda row: run(as_floats("float[]", row), row.size)


def _build(trees, folder):
    import emlearn

    source = emlearn.convert(trees, method="inline", dtype="float").save(name="forest")
    builder = cffi.FFI()
    builder.cdef("int32_t forest_predict(const float *, int32_t);")
    options = {"include_dirs": [emlearn.includedir], "extra_compile_args": ["-O2", "-g0", "-w"]}
    builder.set_source("_forest_peer", source, **options)
    spec = importlib.util.spec_from_file_location("_forest_peer", builder.compile(str(folder)))
    return importlib.util.module_from_spec(spec)
