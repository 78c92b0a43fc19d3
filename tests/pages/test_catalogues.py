import re

import pytest

from rolling_scheduler.views.reports import STATIC_DIRECTORY

DIRECTORIES = sorted(file.parent for file in STATIC_DIRECTORY.rglob("en.js"))


def read_placeholders(file):
    """Returns the placeholder names of each catalogue entry in `file`, by key."""
    entries = re.split(r"^  (\w+):", file.read_text(), flags=re.MULTILINE)[1:]
    return {key: set(re.findall(r"\{(\w+)\}", text)) for key, text in zip(entries[::2], entries[1::2], strict=True)}


@pytest.mark.parametrize("directory", DIRECTORIES, ids=lambda directory: str(directory.relative_to(STATIC_DIRECTORY)))
def test_german_has_the_same_entries_and_values_as_english(directory):
    assert read_placeholders(directory / "de.js") == read_placeholders(directory / "en.js") != {}
