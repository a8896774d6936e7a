"""Functions of single values over ranges."""

import math

import pytest

from xlmort_udfs.hosts.builtin import evaluate

CELLS = {"A1": [["a", 1, 7], ["note_1", 2, 8], ["3", 3, 9]]}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("SUMPRODUCT(LEN(A1:A4))", 8),
        ('SUMPRODUCT(--(LEFT(A1:A3,5)="note_"))', 1),
        ("SUMPRODUCT(--ISNUMBER(A1:C4))", 6),
        ("SUMPRODUCT(--ISERROR(1/(B1:B3-2)))", 1),
        ("SUMPRODUCT(EXP(-0.1*B1:B3),C1:C3)", sum((6 + t) * math.exp(-0.1 * t) for t in (1, 2, 3))),
        ("SUM(POWER(B1:B3,{1,2}))", 20),
        ("SUM(_xlfn.NORM.S.DIST(B1:B3-2,TRUE))", 1.5),
        ('SUM(VLOOKUP({"a";"note_1"},A1:C3,3,0))', 15),
        ('SUM(COUNTIF(B1:B3,">="&B1:B3))', 6),
        ("SUM(LEN(INDEX(A1:C3,0,1)))", 8),
        ("SUM(INDEX(A1:C3,0,ABS(B3:B3)))", 24),
        ("SUM(B1:INDEX(B1:B3,MATCH(INDEX(C1:C3,2),C1:C3,0)))", 3),
        ('SUM(ROUND(ANNUITY_PRICE(MORT_SAMPLE("sult"),{65;80},5%),2))', 12.55 + 7.55),
    ],
)
def test_each_cell_of_a_range_is_taken(formula, expected):
    assert evaluate(formula, CELLS) == ((pytest.approx(expected),),)
