"""Stands in for the ziglang package under Wine, and hands its arguments to the same Zig for Linux.

zig.exe itself fails there with "checking cache failed": it locks its cache with NtLockFile, which
Wine 8 answers with "Unimplemented yet parameter".
"""

import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path


def on_linux(argument: str | Path) -> str:
    return re.sub("^(-I)?Z:", r"\1", str(argument)).replace("\\", "/")


script, log, status = (Path(f"zig-{os.getpid()}.{end}").absolute() for end in ("sh", "log", "end"))
command = shlex.join(map(on_linux, [os.environ["LINUX_ZIG"], *sys.argv[1:]]))
script.write_bytes(
    f"cd {shlex.quote(on_linux(Path.cwd()))} && {command} >{log.name} 2>&1\n"
    f"echo $? >{status.name}\n".encode()
)
subprocess.run(["start.exe", "/unix", "/bin/sh", on_linux(script)], check=False)
while not (status.exists() and status.read_text()):  # Wine cannot wait for a Linux process
    time.sleep(0.1)
print(log.read_text(errors="replace"))
sys.exit(int(status.read_text()))
