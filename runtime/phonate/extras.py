"""The optional libraries, and what to tell someone who lacks one."""

import os
import re
import shutil
import sys
from importlib.util import find_spec

from phonate.errors import PhonateError
from phonate.system.processes import spelled

MODULES = {
    "train": ("scipy", "sklearn", "joblib", "matplotlib", "mne", "onnx", "skl2onnx"),
    "cnn": ("torch",),
    "dask": ("distributed",),
    "brainflow": ("brainflow",),
    "keys": ("pynput",),
    "lsl": ("pylsl",),
    "matlab": ("matio", "pymatreader"),
    "micromed": ("neo",),
    "mqtt": ("paho",),
    "nwb": ("h5py",),
    "osc": ("pythonosc",),
    "piper": ("piper",),
    "text": ("pocketsphinx",),
    "web": ("aiohttp", "ifaddr", "segno", "tomlkit"),
    "xdf": ("pyxdf",),
}


def require(*extras: str) -> None:
    """Fail now, rather than after the work that comes before the import. Nothing is imported."""
    for module in (module for extra in extras for module in MODULES[extra]):
        try:
            found = sys.modules.get(module) or find_spec(module)
        except ImportError:
            found = None
        if not found:
            raise PhonateError(how_to_install(module))


def how_to_install(module: str) -> str:
    """Empty if no extra brings the module."""
    package = module.partition(".")[0]
    extra = next((extra for extra, modules in MODULES.items() if package in modules), None)
    if extra is None:
        return ""
    need = f"This needs {package}, which comes with the '{extra}' extra."
    # Never 'phonate[extra]': no package index has phonate, and the checkout may be gone.
    if libraries := _libraries_of(extra):
        return f"{need} Run: {install_command(*libraries)}"
    return f"{need} In a checkout of phonate, run: {install_command(f'.[{extra}]')}"


def install_command(*arguments: str) -> str:
    """A line for a shell, which installs into this very Python, whatever is on the PATH."""
    command = [sys.executable, "-m", "pip", "install"]
    if not find_spec("pip") and (uv := shutil.which("uv")):  # its environments have no pip
        command = [uv, "pip", "install", "--python", sys.executable]
    if os.name == "posix" and sys.prefix != sys.base_prefix and not os.access(sys.prefix, os.W_OK):
        command.insert(0, "sudo")
    return spelled([*command, *arguments])


def _libraries_of(extra: str) -> list[str]:
    """As the installed phonate lists them. None are listed if it is older than the extra."""
    from importlib import metadata

    try:
        lines = metadata.requires("phonate") or []
    except metadata.PackageNotFoundError:
        return []
    libraries = []
    for library, _, condition in (line.partition(";") for line in lines):
        if re.search(rf"extra == ['\"]{extra}['\"]", condition):
            own = re.fullmatch(r"phonate\[(.+)\]", library.strip())
            for inner in own[1].split(",") if own else ():
                libraries += _libraries_of(inner)
            libraries += [] if own else [library.strip()]
    return libraries
