"""Formulas, scripts and stored blocks from an earlier release keep working."""

import json

import pytest
from pytest import approx

from support import promises
from xlmort.base import stored
from xlmort_udfs import blocks, registry


def test_no_promised_name_argument_default_or_layout_has_changed():
    assert promises.breaks(promises.promised(), promises.interface()) == []


def test_everything_public_is_promised():
    assert promises.breaks(promises.interface(), promises.promised()) == [], "run: python run.py promises"


def test_a_break_is_seen():
    old = {"F": {"arguments": ["a", "b=1"], "options": {"x": "1"}}}
    assert promises.breaks(old, {"F": {"arguments": ["a", "b=1", "c=2"], "options": {"x": "1", "y": "2"}}}) == []
    assert len(promises.breaks(old, {"F": {"arguments": ["a", "c=2", "b=1"], "options": {"x": "2"}}})) == 2
    assert promises.breaks(old, {}) == [" F is gone"]


def test_every_family_has_a_stored_block():
    registry.all_functions()
    kept = {path.stem for path in promises.stored_blocks() if path.parent.name == f"format_{blocks.FORMAT}"}
    assert kept == set(stored._FAMILIES)


@pytest.mark.parametrize("path", promises.stored_blocks(), ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_block_gives_its_answers(path):
    kept = json.loads(path.read_text("utf-8"))
    assert kept["block"][0] == [blocks.MARK, path.stem]
    for formula, expected in kept["answers"].items():
        assert promises.answer(formula, kept["block"]) == approx(expected, rel=1e-7), formula
