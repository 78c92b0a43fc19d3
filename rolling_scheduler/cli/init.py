"""Defines the `init` command, which copies the packaged example files."""

import os
import re
import secrets
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rolling_scheduler.model.errors import InputError

PACKAGE_DIRECTORY = Path(__file__).resolve().parents[1]
SETTINGS_FILE = Path("settings.toml")
SERVICE_STATE_DIRECTORY = "/var/lib/rolling-scheduler"  # the same as in the systemd unit


def get_examples_directory() -> Path:
    """Returns the examples directory: inside an installed package, or beside the package in a checkout."""
    return (
        PACKAGE_DIRECTORY / "config" if (PACKAGE_DIRECTORY / "config").is_dir() else PACKAGE_DIRECTORY.parent / "config"
    )


def init(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="It is made if need be.  [default: here]")] = Path(),
    service: Annotated[
        bool, Option("--service", help="Write settings for the systemd unit, with its state directory and new tokens.")
    ] = False,
) -> None:
    """Write config/ into DIR, with settings, example shops, scenarios and a systemd unit. Nothing is overwritten."""
    examples = get_examples_directory()
    names = sorted(file.relative_to(examples) for file in examples.rglob("*") if file.is_file())
    if not names:
        raise FileNotFoundError(f"{examples} is missing from this installation. Install the package again.")
    if service:
        _write_service_settings(folder / "config" / SETTINGS_FILE, (examples / SETTINGS_FILE).read_text("utf-8"))
        names.remove(SETTINGS_FILE)
    existing_names = [
        name for name in names if not _write_if_absent(folder / "config" / name, (examples / name).read_bytes())
    ]
    for name in existing_names:
        print(f"Kept {folder / 'config' / name}, which exists already.")
    print(f"Wrote {len(names) - len(existing_names)} of {len(names)} files into {folder / 'config'}.")


def _write_service_settings(path: Path, template: str) -> None:
    """Writes `template` to `path` with the service's state directory and a random token for each role."""
    text = template.replace('state = "../state"', f'state = "{SERVICE_STATE_DIRECTORY}"')
    text = re.sub(r"(?m)^# (\w+_tokens) = \[\] *", lambda match: f'{match[1]} = ["{secrets.token_hex(24)}"]  ', text)
    if not _write_if_absent(path, text.encode(), mode=0o600):
        raise InputError(f"{path}: exists already, so no tokens were generated. Use another directory, or remove it.")
    print(f"Wrote {path}, with a new token for each role. Keep that file secret.")


def _write_if_absent(path: Path, content: bytes, mode: int = 0o666) -> bool:
    """Creates the file with the permissions `mode` unless `path` exists, and returns whether it did."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent}: cannot be used as a folder ({error.strerror}). Choose another.") from None
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
    except FileExistsError:
        return False
    except PermissionError:
        raise InputError(f"{path.parent}: cannot be written to. Choose another folder.") from None
    except OSError:
        path.unlink(missing_ok=True)  # a retry would otherwise keep the partial file
        raise
    return True
