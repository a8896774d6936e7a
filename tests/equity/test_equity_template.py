"""The template on a user's own data."""

from support.sheet import formula
from xlmort_udfs import templates
from xlmort_workbooks.templates.equity_release import _DETAIL_ROWS


def test_it_works_on_my_data():
    changes = {"Basis": "my data", "Sex": "female", "FitAges": "55 to 95", "Paths": 1000, "HedgePaths": 500}
    calculated = templates.calculate("equity-release", changes)
    assert templates.failed_checks(calculated.data) == []
    assert 0 < templates.named_values(calculated.data)["ShareOfLoan"] < 1


def test_it_reads_each_detail_from_the_right_row():
    rows = formula("NNEG_DETAIL", formula("MORT_SAMPLE", "sult"), 70, 111_000, 30_000, 0.075, 0.0475, 0.02, 0.13)
    assert [rows[row - 1][0] for row in _DETAIL_ROWS.values()] == list(_DETAIL_ROWS)
