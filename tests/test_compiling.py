import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rolling_scheduler.missa.kernels import compiler

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_no_kernel_reads_or_writes_out_of_bounds():
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", "-m", "not slow", "tests/missa"]
    run = subprocess.run(command, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def get_cache_directory(module, **variables):
    script = f"import runpy; print(runpy.run_path({str(module)!r})['CACHE_DIRECTORY'])"
    return Path(subprocess.check_output([sys.executable, "-c", script], env=os.environ | variables, text=True).strip())


@pytest.mark.slow
def test_an_edit_to_any_kernel_file_leaves_the_old_cache_behind(tmp_path):
    module = shutil.copy(compiler.__file__, tmp_path)
    cache = {"ROLLING_SCHEDULER_CACHE": str(tmp_path / "cache")}
    (tmp_path / "other.py").write_text("x = 1")
    first, again = get_cache_directory(module, **cache), get_cache_directory(module, **cache)
    (tmp_path / "other.py").write_text("x = 2")
    assert first == again != get_cache_directory(module, **cache)


def test_without_a_usable_cache_folder_a_private_one_is_used_and_removed(tmp_path):
    (tmp_path / "file").touch()
    directory = get_cache_directory(
        compiler.__file__, ROLLING_SCHEDULER_CACHE=str(tmp_path / "file"), TMPDIR=str(tmp_path)
    )
    assert (directory.parent, directory.exists()) == (tmp_path, False)


SMALL_KERNEL = """
import resource, sys
from rolling_scheduler.missa.kernels.compiler import kernel

@kernel
def twice(number):
    return 2 * number

if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))  # every write fails, as on a full disk
print(twice(21), "loaded" if twice.stats.cache_hits else "compiled")
"""


def run_kernel(directory, *is_full):
    if not (script := directory / "small.py").exists():
        script.write_text(SMALL_KERNEL)
    variables = os.environ | {"ROLLING_SCHEDULER_CACHE": str(directory / "cache")}
    return subprocess.check_output([sys.executable, script, *is_full], env=variables, text=True).strip()


def zero_machine_code(data):
    at = data.index(b"\x7fELF") + 64
    return data[:at] + bytes(64) + data[at + 64 :]


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nb?", lambda data: b""),
        pytest.param("*.nbi", lambda data: data[:-20], marks=pytest.mark.slow),
        pytest.param("*.nbc", lambda data: data[:-20], marks=pytest.mark.slow),
        pytest.param("*.nbc", zero_machine_code, marks=pytest.mark.slow),
    ],
    ids=["emptied", "index cut short", "code cut short", "code zeroed"],
)
def test_a_damaged_cache_is_compiled_again_and_then_works(tmp_path, files, damage):
    run_kernel(tmp_path)
    for file in tmp_path.rglob(files):
        file.write_bytes(damage(file.read_bytes()))
    assert [run_kernel(tmp_path), run_kernel(tmp_path)] == ["42 compiled", "42 loaded"]


@pytest.mark.slow
def test_a_kernel_works_when_the_cache_is_damaged_and_its_disk_is_full(tmp_path):
    run_kernel(tmp_path)
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    assert run_kernel(tmp_path, "full") == "42 compiled"
