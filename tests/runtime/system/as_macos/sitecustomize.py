"""On PYTHONPATH, this makes Linux call itself macOS, and takes away what macOS lacks."""

import os
import select
import socket
import subprocess
import sys
import sysconfig
import urllib.request  # noqa: F401

# These choose their system calls as they load.
import serial  # noqa: F401

sysconfig.get_config_vars()
sys.platform = "darwin"

ONLY_LINUX = ("sched_", "SCHED_", "pipe2", "eventfd", "memfd", "pidfd", "posix_f", "fdatasync")
for name in [name for name in dir(os) if name.startswith(ONLY_LINUX)]:
    delattr(os, name)
del select.poll, select.epoll  # macOS has poll(), but not for a terminal
del socket.TCP_QUICKACK, socket.TCP_CORK, socket.MSG_MORE, socket.SOCK_CLOEXEC

import selectors  # noqa: E402

selectors.DefaultSelector = subprocess._PopenSelector = selectors.SelectSelector


def refuse_linuxs_files(event, arguments):
    if event == "open" and str(arguments[0]).startswith(("/proc/", "/sys/")):
        raise FileNotFoundError(2, "No such file or directory", arguments[0])


sys.addaudithook(refuse_linuxs_files)
