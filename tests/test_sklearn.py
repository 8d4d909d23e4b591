"""The scikit-learn regressor."""

import copy
import pickle

import numpy as np
import pandas
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import estimator_checks_generator

import aspdd
from aspdd.sklearn import PDDRegressor


def estimator_checks():
    """Those that repeat a large fit on another kind of array are slow."""
    for _, check in estimator_checks_generator(PDDRegressor()):
        name = check.func.__name__
        repeats = name == "check_regressors_train" and check.keywords
        slow = repeats or name == "check_regressor_data_not_an_array"
        yield pytest.param(check, id=name, marks=[pytest.mark.slow] * bool(slow))


@pytest.mark.filterwarnings("ignore:.*(correlated|extrapolates)")
@pytest.mark.parametrize("check", list(estimator_checks()))
def test_estimator_checks(check):
    check(PDDRegressor())


@pytest.fixture
def table():
    return pandas.DataFrame(np.random.default_rng(0).normal(10, 2, (40, 2)), columns=["a", "b"])


@pytest.mark.parametrize(
    "duplicate", [clone, copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))]
)
@pytest.mark.parametrize("named", [True, False])
def test_copies_keep_their_laws(table, duplicate, named):
    laws = {"b": stats.Normal(mu=10, sigma=4), "a": stats.Normal(mu=9, sigma=2)}
    regressor = duplicate(PDDRegressor(laws if named else [laws["a"], laws["b"]]))
    regressor.fit(table, table.a + table.b)
    assert (regressor.expansion_.mean, regressor.expansion_.variance) == pytest.approx((19, 20))
    assert regressor.feature_importances_ == pytest.approx([0.2, 0.8])
    assert regressor.predict(table[:3]) == pytest.approx(table[:3].sum(axis=1))


def test_in_a_pipeline_under_cross_validation(table):
    pipeline = make_pipeline(StandardScaler(), aspdd.sklearn.PDDRegressor())
    assert cross_val_score(pipeline, table, table.a * table.b, cv=3).min() > 0.99
