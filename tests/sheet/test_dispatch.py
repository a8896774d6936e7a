"""Cells, options, blocks and caches, between a host and the core."""

import datetime
import gc
import random
import sys
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from support.bases import sult, table, us_block
from support.sheet import formula, refusal
from xlmort.base import vector_math
from xlmort.base.errors import InputError
from xlmort.tables.survival import survivors
from xlmort_udfs import arguments, blocks, dispatch
from xlmort_udfs.cells import CellError, clean
from xlmort_udfs.memo import Memo
from xlmort_udfs.registry import Caller


def price(mortality, *more):
    return formula("ANNUITY_PRICE", mortality, 65, 0.04, *more)


def test_a_skipped_or_blank_argument_takes_its_default():
    assert price(sult()) == price(sult(), None, "", " ")
    assert "interest: this is blank" in refusal("ANNUITY_PRICE", sult(), 65, "")


def test_calcs_zero_is_a_blank_only_where_no_number_is_due():
    calc = Caller(blank_is_zero=True)
    assert dispatch.call("ANNUITY_PRICE", [sult(), 65, 0.04, None, 0, 0], calc)[0][0] == price(sult())
    assert "term" in dispatch.call("ANNUITY_PRICE", [sult(), 65, 0.04, 0], calc).message


def test_an_error_cell_is_never_a_blank():
    assert "row 3, column 2" in refusal("ANNUITY_PRICE", table(65, [0.1, CellError("#N/A"), 1]), 65, 0.04)
    assert "#REF!" in refusal("ANNUITY_PRICE", sult(), 65, 0.04, CellError("#REF!"))


def test_options_as_text_as_a_range_and_gathered_agree():
    expected = price(sult(), None, None, "timing=advance; frequency=12")
    assert expected != price(sult())
    for options in (
        " TIMING = Advance ;Frequency=12; ",
        [["Option", "Value"], ["timing", "advance"], [None, None], ["frequency", 12], ["guarantee", None]],
        formula("XLMORT_OPTIONS", "timing", "advance", "options", "frequency=12"),
    ):
        assert price(sult(), None, None, options) == expected


def test_a_failure_is_logged():
    message = refusal("ANNUITY_PRICE", sult(), 15, 0.04)
    assert formula("XLMORT_ERRORS")[1][:2] == ("ANNUITY_PRICE", message)


def test_a_block_with_blanks_around_it_is_the_same_model():
    padded = [[""] * 12, *([None, *row, "", ""] for row in us_block()), [""] * 12]
    assert price(padded) == price(us_block())


@pytest.mark.parametrize(
    "harm",
    [
        lambda rows: rows[:-1],
        lambda rows: rows[1:],
        lambda rows: rows[:50] + rows[51:],
        lambda rows: [row[:2] for row in rows],
        lambda rows: rows[0][0],
    ],
)
def test_a_cut_off_block_is_refused(harm):
    assert "block" in refusal("ANNUITY_PRICE", harm(us_block()), 65, 0.04)


def test_a_block_from_a_later_format_says_to_upgrade():
    rows = [list(row) for row in us_block()]
    rows[1][1] = blocks.FORMAT + 1
    assert "Upgrade" in refusal("ANNUITY_PRICE", rows, 65, 0.04)


def test_a_thousand_cells_parse_their_block_once():
    block = us_block()
    arguments.PARSED.clear()
    with patch.object(blocks, "from_cells", wraps=blocks.from_cells) as parse:
        prices = {formula("ANNUITY_PRICE", block, 60 + i / 50, 0.0123) for i in range(1000)}
    assert (len(prices), parse.call_count) == (1000, 1)


def test_the_cache_does_not_change_a_result():
    first = formula("ANNUITY_VAR", us_block(), 65, 0.04)
    dispatch.RESULTS.clear()
    arguments.PARSED.clear()
    assert formula("ANNUITY_VAR", us_block(), 65, 0.04) == first


def test_ten_thousand_recalculations_leave_memory_flat(monkeypatch):
    # Small caches fill early, so that any later growth is a leak.
    monkeypatch.setattr(dispatch, "RESULTS", Memo(2000))
    monkeypatch.setattr(arguments, "PARSED", Memo(2000))

    def recalculate(turns):
        for i in turns:
            rates = table(65, [0.1 + i * 1e-6, 1]) if i % 20 == 0 else table(65, [0.1, 1])
            dispatch.call("ANNUITY_PRICE", [rates, 65 if i % 3 else -i, 0.04 + i * 1e-7])
        gc.collect()
        return sys.getallocatedblocks()

    early, late = recalculate(range(1500)), recalculate(range(1500, 10_000))
    assert late - early < 850  # one object kept by every tenth call would show


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("ab=; \n,%-1é", max_size=20))
def test_any_text_is_options_or_a_clear_error(text):
    try:
        options = arguments.read_options(text, "options")
    except InputError as error:
        assert error.argument == "options"
    else:
        assert len(options) == text.count("=")


def test_an_edited_block_is_a_model_or_a_clear_error():
    chance, refused = random.Random(1), 0
    for _ in range(300):
        rows = [list(row) for row in us_block()]
        row = chance.choice(chance.choice([rows, rows[:45]]))
        row[chance.randrange(3)] = chance.choice([None, "x", "n/a", "[t]", "end", -1, 0.5, 1e300])
        result = dispatch.call("ANNUITY_PRICE", [rows, 65, 0.04])
        refused += isinstance(result, dispatch.Failure)
        assert not getattr(result, "internal", False), (row, result.message)
    assert refused > 100


def test_dates_and_flags_become_numbers_in_every_host():
    assert clean([[True, datetime.date(2000, 1, 1), " "], ["", "", ""]]) == ((1.0, 36526.0),)


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("exp", np.linspace(-700, 700, 20_001)),
        ("expm1", np.concatenate([np.linspace(-40, 5, 10_001), -np.logspace(-300, 0, 500)])),
        ("log", np.concatenate([np.logspace(-300, 300, 10_001), np.linspace(0.5, 2, 5000)])),
    ],
)
def test_the_vectorised_functions_are_numpys(name, points):
    function = getattr(vector_math, name)
    assert [function(point) for point in points] == approx(getattr(np, name)(points), rel=2e-15, abs=0)


def test_survivors_is_a_running_product():
    q = np.random.default_rng(1).random((30, 7))
    assert survivors(q)[1:] == approx(np.cumprod(1 - q, axis=0), rel=1e-14)
