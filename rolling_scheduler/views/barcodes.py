"""Computes a numeric barcode for each step, and finds the step for a scanned barcode.

A scanner emulates a keyboard, so letters depend on the tablet's layout, and most of Unicode cannot be typed. The code
is therefore a decimal digest. It needs no lookup table, so it is stable across restarts and plans.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from barcode import Code128

from rolling_scheduler.model.jobs import Job, StepKey

PREFIX, JOB_DIGITS, STEP_DIGITS = "7", 9, 8  # Code 128 packs digits in pairs, so they make an even number


def _compute_digest(digit_count: int, *parts: object) -> str:
    digest = hashlib.sha256("\0".join(map(str, parts)).encode()).digest()
    return f"{int.from_bytes(digest) % 10**digit_count:0{digit_count}}"


@lru_cache(1 << 16)
def _compute_job_code(job: str) -> str:
    return PREFIX + _compute_digest(JOB_DIGITS, job)


def compute_step_codes(job: Job) -> list[str]:
    """Returns each step's barcode. It is derived from the label or name, since an import may shift positions."""
    occurrences = Counter[str]()
    codes = []
    for op in job.operations:
        occurrences[step_name := op.label or op.name or ""] += 1
        codes.append(
            _compute_job_code(job.id) + _compute_digest(STEP_DIGITS, job.id, step_name, occurrences[step_name])
        )
    return codes


def find_step_by_code(jobs: Iterable[Job], code: str) -> StepKey | None:
    """Returns the key of the step of `jobs` whose barcode is `code`, or None."""
    for job in jobs:
        if code.startswith(_compute_job_code(job.id)) and code in (codes := compute_step_codes(job)):
            return job.id, codes.index(code) + 1
    return None


def encode_code128(code: str) -> str:
    """Returns `code` in Code 128, with "1" for each black module and "0" for each white one."""
    return "".join(Code128(code).build())
