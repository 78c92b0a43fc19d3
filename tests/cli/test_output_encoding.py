import io
import json
import sys

import pytest

from tests.shops import make_document, make_job


@pytest.mark.parametrize("encoding", ["ascii", "latin-1"])
def test_json_on_standard_output_is_utf8_in_every_locale(run_cli, tmp_path, monkeypatch, encoding):
    (tmp_path / "problem.json").write_text(json.dumps(make_document(["Säge"], make_job("件😀", {"Säge": 5}))))
    stdout = io.TextIOWrapper(io.BytesIO(), encoding)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stdout)
        assert run_cli("solve problem.json --iterations 1 --out -")[0] == 0
    (operation,) = json.loads(stdout.buffer.getvalue().decode())["operations"]
    assert (operation["job"], operation["machine"]) == ("件😀", "Säge")
