"""Where a message gives a call to try, that call works."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import scipy
from scipy import stats
from test_tables import CSV, LAWS, assert_is_clean, fitted, table, with_cell

import aspdd

UNIT = stats.uniform()
NAMES = {"aspdd": aspdd, "numpy": np, "scipy": scipy, "stats": stats}


def advice(pattern, call, *arguments, **options):
    with pytest.raises((TypeError, ValueError)) as caught:
        call(*arguments, **options)
    return re.search(pattern, str(caught.value)).groups()


def from_file(text, options="", then=""):
    frame = eval(f"pd.read_csv(file, {options}){then}", {"pd": pd, "file": io.StringIO(text)})
    return aspdd.fit_data(frame.iloc[:, :-1], frame.iloc[:, -1])


@pytest.mark.parametrize(
    ("text", "pattern", "completion"),
    [
        (CSV.replace(",", "\t"), r"(sep='\\t')", ""),
        (table().to_csv(index=False, sep=";", decimal=","), r"(sep=';').*(decimal=',')", ""),
        (table().to_csv(index=False, decimal=","), "(decimal=',')", ""),
        ("sep=,\n" + CSV, "(skiprows=1)", ""),
        ("Beam tests,,,\n" + CSV, "(skiprows=)", "1"),
        (CSV.replace("\n", "\nkN,m,,mm\n", 1), "(skiprows=)", "[1]"),
    ],
    ids=range(6),
)
def test_on_reading_a_file(text, pattern, completion):
    assert_is_clean(from_file(text, ", ".join(advice(pattern, from_file, text)) + completion))


def test_on_mending_a_table():
    text = CSV + ",,,\n"
    assert_is_clean(from_file(text, then="." + advice(r"(dropna\(.*?\))", from_file, text)[0]))
    text = table().assign(note=np.nan)[["note", *table()]].to_csv(index=False)
    assert_is_clean(from_file(text, then="." + advice(r"(dropna\(.*?\))", from_file, text)[0]))
    text = with_cell(5, "span", "-")
    assert from_file(
        text, advice("(na_values=)", from_file, text)[0] + "'-'", ".dropna()"
    ).converged
    assert "index_col=0" in from_file(table().to_csv()).notes[-1]
    assert_is_clean(from_file(table().to_csv(), "index_col=0"))
    frame = table().rename(columns={"load": "Load"})
    (call,) = advice(r"(rename\(.*\))", fitted, frame, LAWS)
    assert_is_clean(fitted(eval(f"frame.{call}"), LAWS))
    frame = table().replace({"steel": "10%", "brass": "20%", "oak": "30%"})
    (call,) = advice(r"(astype\(.*\))", fitted, frame)
    assert fitted(frame.assign(alloy=eval(f"frame.alloy.{call}"))).converged


def test_on_laws():
    for call in advice(r"Give (.*) or (.*)", aspdd.Study, [(2, 5)]):
        pdd = aspdd.fit(lambda x: x[:, 0], [eval(call, NAMES)])
        assert pdd.mean == pytest.approx(3.5)
    law = eval(re.search(r"give (stats.*)\.", pdd.notes[0])[1], NAMES)
    assert law.support() == (2, 5)
    (call,) = advice(r"give (aspdd.*)", aspdd.Study, [levels := ["oak", "ash"]])
    assert eval(call, NAMES | {"levels": levels}).levels == ("oak", "ash")
    law = stats.dirichlet([1, 3])
    (call,) = advice(r"as in (.*)", aspdd.Study, [law])
    assert aspdd.fit(lambda a, b: a, eval(call, {"law": law})).mean == pytest.approx(0.25, abs=1e-3)


def test_on_points_and_models():
    x = np.array([0.2, 0.5])
    one, two = (aspdd.fit(lambda x: x.sum(axis=1), [UNIT] * count) for count in (1, 2))
    assert one(eval(advice("use (.*)", one, x)[0])) == pytest.approx(x)
    assert two(eval(advice("one point is (.*)", two, x)[0])) == pytest.approx(0.7)
    (option,) = advice(r"pass (vectorized=\w+)", aspdd.fit, np.sum, [UNIT] * 2)
    assert aspdd.fit(np.sum, [UNIT] * 2, **eval(f"dict({option})")).mean == pytest.approx(1)
    with pytest.raises(aspdd.ModelError, match="on_failure='skip'"):
        aspdd.fit(rare := lambda x: np.where(x[:, 0] < 0.999, x[:, 0], np.nan), [UNIT] * 2)
    assert aspdd.fit(rare, [UNIT] * 2, on_failure="skip").mean == pytest.approx(0.5)
