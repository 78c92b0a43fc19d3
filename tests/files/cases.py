"""A problem that uses every key, and helpers that corrupt a document."""

from copy import deepcopy

from hypothesis import strategies as st

REMOVED = object()
FULL_PROBLEM = {
    "name": "joinery",
    "cycle": "4h",
    "start": "2027-03-01T07:00",
    "timezone": "Europe/Berlin",
    "calendars": {
        "day": {
            "hours": {"mon-fri": ["07:00-15:00"], "sat": ["22:00-06:00"]},
            "closed": ["2027-03-03"],
            "overtime": [[480, 540]],
        }
    },
    "machines": [
        {
            "id": "Saw",
            "calendar": "day",
            "down": [["2027-03-01T08:00", 90]],
            "family": "oak",
            "setup": 5,
            "setups": {"oak": {"red ash": "90s"}},
        },
        {"id": "Kiln"},
    ],
    "jobs": [
        {
            "id": "A",
            "release": 10,
            "due": "2027-03-01",
            "weight": 2.5,
            "family": "red ash",
            "operations": [
                {"name": "Cut", "options": {"Saw": 20.5, "Kiln": "1s"}, "lag": 15, "actual_factor": 2},
                {"options": {"Kiln": 60}, "family": "oak", "unbroken": True, "pin": {"machine": "Kiln", "start": 100}},
            ],
        },
        {"id": "B", "operations": [{"options": {"Saw": 0}}]},
    ],
}

UNUSUAL_KEYS = ["[key]", "", "\ud800", "id", "operations", "mon", "Saw"]
UNUSUAL_VALUES = [
    *(None, True, 0, -1, 0.001, 1e6, 1e308, float("nan"), float("-inf"), 10**400),
    *("", "Saw", "A", "8h", "\ud800", "\0", "2027-10-31T02:30", "1900-01-01", "2200-12-31", "00:00-24:00"),
    *([], [[]], [1, 0], [None], {}, {"id": 1}, *({key: 1} for key in UNUSUAL_KEYS)),
]


def replace_value(document, path, value):
    """Returns a copy of `document` with `value` at `path`, or without `path` if `value` is `REMOVED`."""
    node = copy = deepcopy(document)
    for key in path[:-1]:
        node = node[key]
    if value is REMOVED:
        del node[path[-1]]
    else:
        node[path[-1]] = deepcopy(value)
    return copy


def iter_paths(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, child in children:
        yield (*path, key)
        yield from iter_paths(child, (*path, key))


@st.composite
def corrupted_documents(draw, document):
    for _ in range(draw(st.integers(1, 3))):
        path, value = (
            draw(st.sampled_from(list(iter_paths(document)))),
            draw(st.sampled_from([REMOVED, *UNUSUAL_VALUES])),
        )
        if value is not REMOVED and isinstance(path[-1], str):
            path = (*path[:-1], draw(st.just(path[-1]) | st.sampled_from(UNUSUAL_KEYS)))
        document = replace_value(document, path, value)
    return document
