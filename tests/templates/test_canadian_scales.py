import numpy as np
import pytest

from xlmort.tables.published_scales import scale_table
from xlmort_udfs import templates
from xlmort_udfs.commands.maintain import BUILT


def test_the_simulated_experience_gives_back_the_printed_z_and_about_the_printed_u2():
    rows = templates.named_values((BUILT / "canadian-scales.xlsx").read_bytes())["Own_scale"]
    ages, z, _, u2, _ = np.array([row for row in rows[1:] if not isinstance(row[0], str)]).T
    printed = scale_table("li-scale", "male").to_pandas().loc[ages]
    assert z == pytest.approx(printed["z"], abs=0.003)
    # u2/z² is v/w², so this compares our bootstrap with Li's.
    assert np.median(u2 / printed["u2"]) == pytest.approx(1, abs=0.25)


def test_it_works_on_my_data_of_another_size():
    window = {"First_age": 25, "Last_age": 94, "First_year": 1980, "Last_year": 2009, "Horizon": 20, "Refits": 20}
    calculated = templates.calculate(
        "canadian-scales", {"Basis": "my data", "Sex": "female", "Year": 2150, "Age": 15, **window}
    )
    assert calculated.failures == ()
    assert templates.failed_checks(calculated.data) == []
    values = templates.named_values(calculated.data)
    m, z = (scale_table(name, "female").to_pandas() for name in ("li-base", "li-scale"))
    assert values["Calculator"][1][1] == pytest.approx(m[15] * np.exp(z["z"][15] * 149))
    assert (values["By_age"][-1][1], values["Forecast_older"][-1][1]) == (94, 2029)
