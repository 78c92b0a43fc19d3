import os

import pytest

from rolling_scheduler.files.documents import format_json, parse_json, prepare_directory, read_document, write_document
from rolling_scheduler.files.text import decode_text
from rolling_scheduler.model.errors import InputError

TEXT = '{"id": "Fräse"}'


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_with_or_without_a_mark(encoding, mark):
    assert decode_text((mark + TEXT).encode(encoding)) == TEXT


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_a_code_page_is_refused_not_guessed(mark):
    with pytest.raises(InputError, match=r"^line 3: byte 0xe4 is not UTF-8\. Save the file as UTF-8\.$"):
        decode_text(mark + "a\n\nä".encode("cp1252"))


def test_json_cut_short_anywhere_is_called_so():
    text = '{"jobs": [{"id": "Fr\\u00e4se", "due": -1.5e3, "pin": null, "unbroken": true, "hold": false}]}'
    for length in range(1, len(text)):
        with pytest.raises(InputError, match=r"line 1, column \d+: the JSON breaks off"):
            parse_json(text[:length])


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (" \n", "it is empty"),
        ('{\n"a": 1 "b": 2}', "line 2, column 8: not valid JSON"),
        ('{"a": 1,}', "line 1, column .: not valid JSON"),
        ('{"a": 1}}', "line 1, column 9: not valid JSON"),
        ('{"id": "A", "due": 1, "due": 2}', 'the object with id "A" has the key "due" twice'),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        pytest.param("9" * 5000, "too long", id="long"),
    ],
)
def test_bad_json_is_explained(text, why):
    with pytest.raises(InputError, match=why):
        parse_json(text)


@pytest.mark.parametrize(
    ("name", "text"), [("a.JSON", '{"a": 1}'), ("a.toml", "a = 1\r\n"), ("a.txt", '\n{"a": 1}'), ("a", "a = 1")]
)
def test_the_format_is_known_by_extension_or_content(tmp_path, name, text):
    (tmp_path / name).write_bytes(text.encode())
    assert read_document(tmp_path / name) == {"a": 1}


def test_bad_toml_names_its_line(tmp_path):
    (tmp_path / "a.toml").write_text("a = 1\nb = \n")
    with pytest.raises(InputError, match=r"not valid TOML.*line 2"):
        read_document(tmp_path / "a.toml")


@pytest.mark.parametrize("name", ["missing.json", "."])
def test_a_path_that_is_no_file_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read"):
        read_document(tmp_path / name)


def test_each_row_of_a_list_gets_a_line():
    assert format_json({"a": [{"b": "ä"}, 2], "c": []}) == '{\n  "a": [\n    {"b": "ä"},\n    2\n  ],\n  "c": []\n}\n'


def test_writing_replaces_the_file_and_leaves_no_draft(tmp_path):
    for value in ("old", "Fräse"):
        write_document(tmp_path / "plan.json", {"id": value})
    assert [read_document(path) for path in tmp_path.iterdir()] == [{"id": "Fräse"}]


def test_writing_through_a_link_keeps_the_link(tmp_path):
    (tmp_path / "latest.json").symlink_to("plan.json")
    write_document(tmp_path / "latest.json", {"a": 1})
    assert (tmp_path / "latest.json").is_symlink()
    assert read_document(tmp_path / "plan.json") == {"a": 1}


def test_a_pipe_is_written_to_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_document(pipe, {"a": 1})
        assert reader.read() == format_json({"a": 1})


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="taken: cannot be used as a folder"):
        prepare_directory(tmp_path / "taken")


def test_a_folder_is_no_file(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        write_document(tmp_path, {})
