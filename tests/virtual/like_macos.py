"""As Python's start-up file, this hides what Linux has and macOS lacks. psutil has its own ways there."""

import errno
import os
import platform
import posix
import select
import sys

LINUX_ONLY = [
    "O_DIRECT",
    "O_NOATIME",
    "O_PATH",
    "O_TMPFILE",
    "RWF_NOWAIT",
    "eventfd",
    "fdatasync",
    "getrandom",
    "memfd_create",
    "pidfd_open",
    "pipe2",
    "posix_fadvise",
    "posix_fallocate",
    "sched_getaffinity",
    "sched_setaffinity",
    "splice",
]


def refuse_kernel_files(event, arguments):
    if event in ("open", "os.listdir", "os.scandir") and str(arguments[0]).startswith(("/proc", "/sys")):
        frame = sys._getframe()
        while frame and "psutil" not in frame.f_code.co_filename:
            frame = frame.f_back
        if not frame:
            raise FileNotFoundError(errno.ENOENT, "hidden", arguments[0])


def readlink(path, real=posix.readlink, **options):
    refuse_kernel_files("open", [path])
    return real(path, **options)


for name in LINUX_ONLY:
    for module in (os, posix):
        vars(module).pop(name, None)
del select.epoll
os.readlink = posix.readlink = readlink
platform.system = lambda: "Darwin"
sys.addaudithook(refuse_kernel_files)
