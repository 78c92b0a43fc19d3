"""Draws the events of a shop with materials and batches. They are well formed, but may be invalid."""

from hypothesis import strategies as st

from tests.strategies import documents, optional

MATERIALS, AMOUNTS, RECEIPTS = (
    st.sampled_from(["Bar", "Shaft"]),
    st.sampled_from([1, 2, 0.1, 5]),
    st.sampled_from("123"),
)


def count_or_batch_fields(kind):
    """Draws the optional piece counts, or the batch flag, of a report of type `kind`."""
    small_counts = optional(0.4, st.integers(1, 4))
    total_counts = documents(good=optional(0.6, st.integers(0, 7)), scrap=small_counts)
    incremental_counts = documents(good=st.integers(0, 3), scrap=small_counts, incremental=st.just(True))
    counts = dict.fromkeys(("progress", "finished"), total_counts)
    counts["interrupted"] = total_counts | incremental_counts | st.just({"type": "reopened"})
    counts["rework"] = documents(pieces=small_counts)
    return st.just({}) | counts.get(kind, st.just({})) | st.just({"batch": True})


def stock_events(minute):
    """Draws a delivery, a count, a correction, or a change to a receipt."""
    due = st.integers(minute - 30, minute + 300)
    material = documents(id=MATERIALS, stock=AMOUNTS, receipts=st.lists(st.tuples(due, AMOUNTS).map(list), max_size=2))
    receipt, amount = optional(0.5, RECEIPTS), optional(0.5, AMOUNTS)
    return st.one_of(
        documents(type=st.just("received"), material=MATERIALS, receipt=receipt, amount=amount),
        documents(type=st.just("stock_changed"), material=MATERIALS, stock=AMOUNTS),
        documents(type=st.just("stock_changed"), material=MATERIALS, by=st.sampled_from([-2, 3])),
        documents(type=st.just("receipt_set"), material=MATERIALS, receipt=RECEIPTS, due=due, amount=amount),
        documents(type=st.just("receipt_cancelled"), material=MATERIALS, receipt=RECEIPTS),
        documents(type=st.just("material_set"), material=material),
    )


def add_piece_quantities(problem):
    """Gives every job a quantity, and every other step a time by the piece."""
    for job in problem["jobs"]:
        job["quantity"] = 5
        for op in job["operations"][1::2]:
            op["by_piece"] = True
    return problem
