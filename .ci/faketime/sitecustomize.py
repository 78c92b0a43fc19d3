"""Covers two calls of Python 3.11 that Debian 12's libfaketime 0.9.10 mishandles. `.ci/in-future` loads this."""

import os
import select
import time
from pathlib import Path

OFFSET_SECONDS = int(os.environ["CLOCK_OFFSET_SECONDS"])
_real_stat = Path.stat


def _sleep(seconds):
    """Replaces `time.sleep`, whose absolute `clock_nanosleep` fails with EINVAL under `--exclude-monotonic`."""
    select.select([], [], [], seconds)


def _stat(path, **options):
    """Replaces `Path.stat`. libfaketime misses `stat64`, so a new file would seem `OFFSET_SECONDS` old."""
    result = _real_stat(path, **options)
    if result.st_mtime > time.time() - OFFSET_SECONDS / 2:  # set with `os.utime` from the faked clock
        return result
    fields, attributes = result.__reduce__()[1]
    attributes["st_mtime"] += OFFSET_SECONDS
    attributes["st_mtime_ns"] += OFFSET_SECONDS * 10**9
    return os.stat_result(fields, attributes)


time.sleep = _sleep
Path.stat = _stat
