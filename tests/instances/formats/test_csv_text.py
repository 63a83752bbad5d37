from datetime import date

import pandas as pd
import pytest

from maintroute.instances.outputs import guarded, unguarded, write_csv


@pytest.mark.parametrize("text", ["=1+1", "+1", "-a", "@sum", "  =1", "\tx", "\rx"])
def test_what_starts_like_a_formula_is_guarded_and_reads_back(text):
    assert guarded(text) == f"'{text}"
    assert unguarded(guarded(text)) == text


@pytest.mark.parametrize("text", ["", "a=b", "'s-Hertogenbosch"])
def test_other_text_is_left_alone(text):
    assert guarded(text) == unguarded(text) == text


def test_only_the_text_of_a_table_is_guarded(tmp_path):
    mixed = pd.Series([-1, None], dtype=object)
    table = pd.DataFrame({"id": ["=a", None], "gap": -0.5, "day": date(2023, 1, 2), "n": mixed})
    write_csv(table, tmp_path / "t.csv")
    rows = (tmp_path / "t.csv").read_text().splitlines()
    assert rows == ["id,gap,day,n", "'=a,-0.5,2023-01-02,-1", ",-0.5,2023-01-02,"]
    assert table["id"][0] == "=a"
