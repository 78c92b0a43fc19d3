"""Determines whether a program has a file open for writing."""

import fcntl
import signal
import sys
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

import psutil

# Other hosts write to these without the kernel's knowledge. NFS and SMB also deny a lease when there is no writer.
_REMOTE_FILE_SYSTEMS = "nfs", "cifs", "smb", "fuse.", "9p", "ceph", "virtiofs", "vboxsf", "drvfs"


class WriterStatus(Enum):
    """Whether a file is open for writing."""

    OPEN = auto()
    CLOSED = auto()
    UNKNOWN = auto()


def get_writer_status(path: Path) -> WriterStatus:
    """Requests a read lease on `path`. That is conclusive only on a local file system, for the file's owner or root."""
    if sys.platform == "linux" and not _get_file_system_type(path).startswith(_REMOTE_FILE_SYSTEMS):
        with suppress(OSError), path.open("rb") as file:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # the default signal of a broken lease ends the process
            try:
                fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            except BlockingIOError:
                return WriterStatus.OPEN
            return WriterStatus.CLOSED
    return WriterStatus.UNKNOWN


def _get_file_system_type(path: Path) -> str:
    types: dict[str, str] = {mount.mountpoint: mount.fstype for mount in psutil.disk_partitions(all=True)}
    return next((types[parent] for parent in map(str, path.resolve().parents) if parent in types), "")
