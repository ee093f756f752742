import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from perchlib.assessment import (
    extend_by_regression,
    fit_ricker,
    fit_ricker_hierarchy,
    predict_recruits,
    rescale_series,
)
from perchlib.errors import InputError


def ricker_series(rng, n=30, log_alpha=2.0, beta=2e-6, drop=0.0, sigma=0.5):
    ssb, low = rng.uniform(2e5, 2e6, n), np.arange(n) % 3 > 0
    return ssb, ssb * np.exp(log_alpha - beta * ssb - drop * low + rng.normal(0, sigma, n)), low


@pytest.mark.parametrize(
    ("name", "expected"), [("YPerchSB", (0.8048, 0.04343, 1.381)), ("YPerchCB2", (9.664, 0.01183, 1.067))]
)
def test_ricker_matches_the_perch_fits(outside, name, expected):
    perch = pd.read_csv(outside / "perch-stock-recruit" / f"{name}.csv")
    curve = fit_ricker(perch["stock"], perch["recruits"])
    assert (np.exp(curve.log_alpha), curve.beta, curve.sigma) == pytest.approx(expected, rel=5e-4)


def test_the_table_describes_the_scatter_of_repeated_fits():
    rng, n = np.random.default_rng(1), 500
    rows = pd.concat(fit_ricker(*ricker_series(rng, drop=1.5)).table(area="north") for _ in range(n))
    assert set(rows.columns) == {
        *("area", "log_alpha", "log_alpha_se", "beta", "beta_spread", "sigma", "sigma_spread"),
        *("corr_alpha_beta", "regime_drop", "regime_drop_se", "corr_alpha_drop", "corr_beta_drop"),
    }
    for name, true in {"log_alpha": 2, "beta": 2e-6, "regime_drop": 1.5}.items():
        assert rows[name].mean() == pytest.approx(true, abs=3 * rows[name].sem())
    assert (rows["sigma"] ** 2).mean() == pytest.approx(0.25, abs=3 * (rows["sigma"] ** 2).sem())
    scatter = {
        "log_alpha_se": rows["log_alpha"].std(),
        "regime_drop_se": rows["regime_drop"].std(),
        "beta_spread": np.log(rows["beta"]).std(),
        "sigma_spread": np.log(rows["sigma"]).std(),
    }
    for name, value in scatter.items():
        assert rows[name].mean() == pytest.approx(value, rel=3 / np.sqrt(2 * n))
    short = {"alpha": "log_alpha", "beta": "beta", "drop": "regime_drop"}
    for one, other in (("alpha", "beta"), ("alpha", "drop"), ("beta", "drop")):
        seen = np.corrcoef(rows[short[one]], rows[short[other]])[0, 1]
        assert rows[f"corr_{one}_{other}"].mean() == pytest.approx(seen, abs=3 / np.sqrt(n))


def test_ricker_covariance_matches_scipy():
    ssb, recruits, low = ricker_series(np.random.default_rng(2), drop=1.0)
    values, covariance = optimize.curve_fit(
        lambda s, a, b, c: a - b * s - c * low, ssb, np.log(recruits / ssb), p0=(1, 1e-6, 1)
    )
    curve = fit_ricker(ssb, recruits, low)
    np.testing.assert_allclose(curve.coefficients, values, rtol=1e-5)
    np.testing.assert_allclose(curve.covariance, covariance, rtol=1e-4)
    assert np.log(recruits / curve.predict(ssb, low)).mean() == pytest.approx(0, abs=1e-9)


def test_the_hierarchy_matches_a_joint_fit_to_the_raw_series():
    rng = np.random.default_rng(3)
    raw = [ricker_series(rng, n, log_alpha)[:2] for n, log_alpha in ((8, 2.6), (30, 2.0), (15, 1.7))]
    separate = {f"MU{i + 1}": fit_ricker(*each) for i, each in enumerate(raw)}
    # Unknowns: three log alphas, three betas (per million), and the mean log alpha.
    design, response = [], []
    for i, ((ssb, recruits), own) in enumerate(zip(raw, separate.values(), strict=True)):
        design += [(np.eye(7)[i] - s / 1e6 * np.eye(7)[3 + i]) / own.sigma for s in ssb]
        response += list(np.log(recruits / ssb) / own.sigma)
    means, seconds, logs = [], [], []
    for between in np.arange(0.005, 6, 0.01):
        full = np.vstack([design, (np.eye(7)[:3] - np.eye(7)[6]) / between])
        mean, squares, *_ = np.linalg.lstsq(full, np.append(response, np.zeros(3)))
        means.append(mean)
        seconds.append(np.linalg.inv(full.T @ full) + np.outer(mean, mean))
        logs.append(
            -(squares[0] + np.linalg.slogdet(full.T @ full)[1] + between**2) / 2 - 3 * np.log(between)
        )
    mean = np.average(means, axis=0, weights=np.exp(logs))
    covariance = np.average(seconds, axis=0, weights=np.exp(logs)) - np.outer(mean, mean)
    pooled, unit = fit_ricker_hierarchy(separate), np.array([1, 1e6])
    for i, each in enumerate(pooled.stocks.values()):
        np.testing.assert_allclose(each.coefficients * unit, mean[[i, 3 + i]], rtol=1e-3)
        np.testing.assert_allclose(
            each.covariance * np.outer(unit, unit), covariance[i::3, i::3][:2, :2], rtol=1e-3
        )
    assert pooled.mean_log_alpha == pytest.approx(mean[6], rel=1e-3)
    assert list(pooled.table()["area"]) == ["MU1", "MU2", "MU3"] and len(pooled.table(area="MU2")) == 1


def test_pooling_brings_similar_stocks_nearer_the_truth():
    rng, before, after = np.random.default_rng(4), [], []
    for _ in range(60):
        true = dict(zip("abc", rng.normal(2, 0.15, 3), strict=True))
        own = {name: fit_ricker(*ricker_series(rng, 12, value)[:2]) for name, value in true.items()}
        before += [own[name].log_alpha - true[name] for name in true]
        after += [each.log_alpha - true[name] for name, each in fit_ricker_hierarchy(own).stocks.items()]
    assert np.std(after) < 0.9 * np.std(before)


def test_series_that_cannot_give_a_curve_are_refused():
    with pytest.raises(InputError, match=r"recruits\[1\] is 0"):
        fit_ricker([1, 2, 3], [1, 0, 2])
    with pytest.raises(InputError, match="some in each regime"):
        fit_ricker([1, 2, 3, 4, 5], [2, 3, 3, 2, 1], low=[True] * 5)
    with pytest.raises(InputError, match="no density dependence"):
        fit_ricker([1, 2, 3, 4], [1, 5, 9, 30]).table(area="north")


def test_synthetic_series_by_hand():
    first, second = [2, 10, 4, 6, 8, np.nan], [0, 6, 2, 4, 6, 1]  # their mean is 1, 8, 3, 5, 7
    short = [np.nan, np.nan, 2, 9, 10, np.nan]  # on that mean: slope 2, intercept -3
    np.testing.assert_allclose(extend_by_regression(short, first, second), [np.nan, 13, 2, 9, 10, np.nan])
    np.testing.assert_allclose(rescale_series(short, first, second), 1.4 * np.array([1, 8, 3, 5, 7, np.nan]))


def year_classes(rng, n):
    strength = rng.normal(0, 1, n + 1)
    noise = {"age 0": 0.6, "age 1": 0.3, "other": 3.0}
    indices = pd.DataFrame({name: np.exp(strength + rng.normal(0, sd, n + 1)) for name, sd in noise.items()})
    return 1e6 * np.exp(strength), indices


def test_averaging_one_index_with_the_mean_by_hand():
    recruits, indices = year_classes(np.random.default_rng(5), 8)
    x, y, new = np.log(indices["other"][:8]), np.log(recruits[:8]), np.log(indices["other"][8])
    line = stats.linregress(x, y)
    squares = np.array([y.var() * 8, y.var() * 8 * (1 - line.rvalue**2)])
    aicc = 8 * np.log(squares / 8) + [4 + 12 / 5, 6 + 24 / 4]
    weights = np.exp(-aicc / 2) / np.exp(-aicc / 2).sum()
    each = np.array([y.mean(), line.intercept + line.slope * new])
    variances = squares / [7, 6] / 8 + [0, (line.stderr * (new - x.mean())) ** 2]
    result = predict_recruits(recruits[:8], indices[:8], {"other": indices["other"][8], "age 1": np.nan})
    assert result.recruits == pytest.approx(np.exp(weights @ each))
    assert result.log_se**2 == pytest.approx(weights @ (variances + (each - weights @ each) ** 2))
    assert set(result.unused) == {"age 0", "age 1"}


def test_prediction_intervals_cover_the_incoming_year_class():
    rng, n, scores = np.random.default_rng(6), 300, []
    for _ in range(n):
        recruits, indices = year_classes(rng, 30)
        past = indices[:-1].mask(rng.random((30, 3)) < 0.05)
        result = predict_recruits(recruits[:-1], past, indices.iloc[-1])
        scores.append((np.log(result.recruits / recruits[-1]), result.log_prediction_se))
    errors, ses = np.array(scores).T
    assert errors.std() < 0.35
    assert np.mean(np.abs(errors) < 1.96 * ses) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / n))


def test_short_indices_are_dropped_and_zeros_kept():
    recruits, indices = year_classes(np.random.default_rng(7), 20)
    indices.loc[:15, "other"] = np.nan
    indices.loc[indices["age 0"].idxmin(), "age 0"] = 0
    result = predict_recruits(recruits[:-1], indices[:-1], indices.iloc[-1])
    assert result.year_classes == 20 and list(result.unused) == ["other"] and len(result.models) == 4
    with pytest.raises(InputError, match="Did you mean 'age 1'"):
        predict_recruits(recruits[:-1], indices[:-1], {"age1": 2.0})
