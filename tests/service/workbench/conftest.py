"""One real daemon for each module. Each test creates its own orders and machines, for isolation."""

import pytest

from tests.kernels import warm_up_resource_kernels
from tests.service.daemon import FIXED_ITERATIONS, SLOW_CLOCK, RunningDaemon
from tests.shops import make_document

ANNA, BEN, FLOOR = "annas-own-long-token", "bens-own-longer-token", "the-floors-own-token"
SETTINGS = FIXED_ITERATIONS | {"planner_tokens": {"Anna": ANNA, "Ben": BEN}, "floor_tokens": [f"Terminal 3: {FLOOR}"]}
SHOP = make_document(
    [{"id": "Mill", "calendar": "days"}, "Saw", {"id": "Plater", "outside": True, "calendar": "theirs"}],
    calendars={name: {"hours": {"mon-fri": ["06:00-14:00"]}} for name in ("days", "theirs")},
    start="2027-01-04T06:00",
)


class WorkbenchClient(RunningDaemon):
    """A daemon and its client. Requests use Anna's token, unless `token` is given."""

    def post(self, path, body=None, token=ANNA, status=None):
        response = self.http.post(path, json=body, headers={"authorization": f"Bearer {token}"})
        assert response.status_code == status if status else response.is_success, response.text
        return response.json()

    def edit(self, kind, token=ANNA, **fields):
        """Makes one edit, and returns the number of its change."""
        return self.post("/edits", make_edit(kind, **fields), token)["change"]

    def causes(self, path, body=None, status=409):
        return [(cause["code"], cause["id"]) for cause in self.post(path, body, status=status)["causes"]]

    def find_entry(self, kind, name, query=""):
        entries = self.get(f"/orders{query}" if kind == "orders" else f"/shop{query}")[kind]
        return next((entry for entry in entries if entry["id"] == name), None)

    def sheet(self, text):
        return self.http.post("/import?name=week.csv", content=text).raise_for_status().json()


def make_edit(kind, span=None, **fields):
    return {"type": kind} | (dict(zip(("from", "to"), span, strict=True)) if span else {}) | fields


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    warm_up_resource_kernels()
    with WorkbenchClient(tmp_path_factory.mktemp("bench"), SHOP, *SLOW_CLOCK, settings=SETTINGS) as running:
        yield running
        assert running.problems == {}
