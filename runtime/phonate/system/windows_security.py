"""Who may open a file on Windows, which has access lists where other systems have a mode."""

import ctypes
import sys
from ctypes import byref, c_void_p, wintypes
from pathlib import Path

assert sys.platform == "win32"

OWNER_ONLY = "D:P(A;;FA;;;OW)(A;;FA;;;SY)"
"""Inherit nothing, and allow all to the file's owner and to the system."""
GENERIC_WRITE, CREATE_NEW, ACCESS_LIST = 0x4000_0000, 1, 4

advapi32 = ctypes.WinDLL("advapi32", use_last_error=True)
kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
kernel32.CreateFileW.restype = ctypes.c_ssize_t


class SecurityAttributes(ctypes.Structure):
    _fields_ = (("size", wintypes.DWORD), ("descriptor", c_void_p), ("inherit", wintypes.BOOL))


def create_private(path: Path) -> None:
    descriptor = c_void_p()
    parse = advapi32.ConvertStringSecurityDescriptorToSecurityDescriptorW
    if not parse(OWNER_ONLY, 1, byref(descriptor), None):
        raise ctypes.WinError(ctypes.get_last_error())
    attributes = SecurityAttributes(ctypes.sizeof(SecurityAttributes), descriptor, False)
    file = kernel32.CreateFileW(str(path), GENERIC_WRITE, 0, byref(attributes), CREATE_NEW, 0, None)
    failure = ctypes.get_last_error()
    kernel32.LocalFree(descriptor)
    if file == -1:
        raise ctypes.WinError(failure)
    kernel32.CloseHandle(c_void_p(file))


def copy_access(source: Path, to: Path) -> None:
    """A file system with no lists, such as a memory stick's, is left alone."""
    size = wintypes.DWORD()
    advapi32.GetFileSecurityW(str(source), ACCESS_LIST, None, 0, byref(size))
    descriptor = ctypes.create_string_buffer(size.value)
    if advapi32.GetFileSecurityW(str(source), ACCESS_LIST, descriptor, size, byref(size)):
        advapi32.SetFileSecurityW(str(to), ACCESS_LIST, descriptor)
