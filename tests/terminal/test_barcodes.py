import numpy as np
import zxingcpp
from hypothesis import given, settings
from hypothesis import strategies as st

from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.views.barcodes import compute_step_codes, encode_code128, find_step_by_code

NAMES = st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=200)


def make_labelled_job(name, *labels):
    return Job(name, tuple(Operation(step, {"M": 1}, label=label) for step, label in enumerate(labels, 1)))


def decode_barcodes(pattern):
    line = np.repeat([255 * (unit == "0") for unit in f"{'0' * 10}{pattern}{'0' * 10}"], 2).astype(np.uint8)
    return [barcode.text for barcode in zxingcpp.read_barcodes(np.tile(line, (20, 1)))]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(NAMES, min_size=2, max_size=3, unique=True), st.lists(st.none() | st.just("10") | NAMES, max_size=3))
def test_a_decoder_reads_each_barcode_back_to_its_step_whatever_the_ids(names, labels):
    jobs = [make_labelled_job(name, "10", *labels) for name in names]
    for step, code in enumerate(compute_step_codes(jobs[-1]), 1):
        [text] = decode_barcodes(encode_code128(code))
        assert (text.isascii() and text.isdigit(), len(text)) == (True, 18)
        assert find_step_by_code(jobs, text) == (names[-1], step)


def test_a_printed_barcode_follows_its_step_when_an_import_shifts_or_drops_steps():
    first, second = compute_step_codes(make_labelled_job("WO-1", "10", "20"))
    assert find_step_by_code([make_labelled_job("WO-1", "10", "15", "20")], second) == ("WO-1", 3)
    assert find_step_by_code([make_labelled_job("WO-1", "20")], first) is None


def test_lists_that_were_printed_by_an_earlier_version_still_scan():
    assert compute_step_codes(make_labelled_job("WO-1", "10")) == ["744314054781238290"]
