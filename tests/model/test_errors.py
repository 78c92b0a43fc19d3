from functools import reduce

import pytest

from rolling_scheduler.model.errors import ConflictError, format_suggestion, quote_value


def test_a_location_is_added_to_every_message_and_the_error_type_is_kept():
    error = ConflictError("one", "two").with_location("shop.json")
    assert (type(error), str(error)) == (ConflictError, "shop.json: one\nshop.json: two")


def test_a_long_value_is_cut():
    assert quote_value("x" * 500) == '"' + "x" * 76 + "..."


def test_a_value_cannot_break_the_line_or_the_encoding():
    assert quote_value("a\n\ud800") == r'"a\n\ud800"'


def test_a_value_too_large_to_print_is_described():
    deep = reduce(lambda inner, _: [inner], range(100_000), [])
    assert [quote_value(16**5000), quote_value(deep)] == ["a very large value"] * 2


@pytest.mark.parametrize(
    ("word", "known", "sentence"),
    [
        ("MIL", ["Saw", "Mill"], 'Did you mean "Mill"?'),
        ("Kiln 9000", ["Saw", "Press"], 'Use one of "Saw", "Press".'),
        ("Saw", [], "There are none yet; add it first."),
    ],
)
def test_an_unknown_name_gets_the_nearest_or_the_choice(word, known, sentence):
    assert format_suggestion(word, known) == sentence


@pytest.mark.parametrize("word", ["Fra\u0308se 1", "Fräse\u00a01", "Fräse 1 ", "Fräse\u200b 1"])
def test_a_difference_that_cannot_be_seen_is_pointed_out(word):
    assert format_suggestion(word, ["Fräse 1"]).startswith(
        'Did you mean "Fräse 1"? They differ only in spaces or in how'
    )
