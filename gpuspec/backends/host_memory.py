"""How much of the host's memory is free for new work, by the standard library alone."""

import ctypes
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path


def from_meminfo(text: str) -> int:
    """Linux's /proc/meminfo."""
    return 1024 * int(re.findall(r"MemAvailable:\s+(\d+)", text)[0])


def from_vm_stat(text: str) -> int:
    """The output of macOS's vm_stat. Inactive and speculative pages are given up on demand."""
    page_bytes = int(re.findall(r"page size of (\d+)", text)[0])
    return page_bytes * sum(map(int, re.findall(r"Pages (?:free|inactive|speculative):\s+(\d+)", text)))


class _WindowsStatus(ctypes.Structure):
    """MEMORYSTATUSEX."""

    _fields_ = [
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("available_physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 5),
    ]


def available_memory() -> int:
    """In bytes. Where the system does not tell, it is all of the physical memory."""
    if sys.platform == "win32":
        status = _WindowsStatus(length=ctypes.sizeof(_WindowsStatus))
        if not ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            raise ctypes.WinError()
        return status.available_physical
    with suppress(OSError, IndexError):
        if sys.platform == "darwin":
            return from_vm_stat(subprocess.run(["vm_stat"], capture_output=True, text=True).stdout)
        return from_meminfo(Path("/proc/meminfo").read_text())
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
