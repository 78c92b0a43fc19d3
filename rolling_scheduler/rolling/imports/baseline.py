"""What earlier files stated. A value that a file merely repeats is not applied again, so changes by hand outlast it."""

import hashlib
from collections.abc import Iterator, Mapping

from rolling_scheduler.model.events import Event, ImportRecorded

_SEPARATOR = "\t"  # which no name contains


class Baseline:
    """Reads the state's `imported_values`, and collects the changes to them. A key is a tuple of names."""

    def __init__(self, values: Mapping[str, str]) -> None:
        self._values = values
        self._changes: dict[str, str | None] = {}

    def get_value(self, *key: str) -> str | None:
        """Returns what was recorded under `key` before this import."""
        return self._values.get(_SEPARATOR.join(key))

    def list_entries(self, prefix: str) -> list[tuple[list[str], str]]:
        """Returns the rest of each earlier key whose first name is `prefix`, with its value."""
        entries = ((key, value) for key, value in self._values.items() if key.startswith(prefix + _SEPARATOR))
        return [(key.split(_SEPARATOR)[1:], value) for key, value in entries]

    def record_value(self, value: str | None, *key: str) -> bool:
        """Records `value`, or with None deletes `key`, and returns whether that differs from the earlier record."""
        name = _SEPARATOR.join(key)
        if self._values.get(name) == value:
            self._changes.pop(name, None)
            return False
        self._changes[name] = value
        return True

    def record_flag(self, is_set: bool, *key: str) -> bool:
        """Records a flag that is only stored while it is set, and returns whether it has changed."""
        return self.record_value("1" if is_set else None, *key)

    def record_digest(self, value: object, *key: str) -> bool:
        """Records a digest of the `repr` of `value`, and returns whether it has changed."""
        return self.record_value(hashlib.blake2b(repr(value).encode(), digest_size=8).hexdigest(), *key)

    def generate_events(self, now: int) -> Iterator[Event]:
        """Yields the event that stores the changes, if there are any."""
        if self._changes:
            yield ImportRecorded(at=now, values=self._changes)
