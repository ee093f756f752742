"""A stock with any number of ages and any history of F, and the windows that a closed loop cuts from it."""

import numpy as np

from perchlib.assessment import CatchAtAgeData, FleetData, SurveyData


class Stock:
    def __init__(self, seed, f, n_ages=8, n_fleets=1, effort=False, recruit_trend=0.0):
        rng = np.random.default_rng(seed)
        age, f = np.arange(n_ages), np.asarray(f, dtype=float)
        self.ages, self.m = age + 1, 2 / n_ages
        self.weight = (1 - np.exp(-3 * (age + 1) / n_ages)) ** 3
        self.maturity = 1 / (1 + np.exp(n_ages / 4 - age))
        selectivity = np.array([1 / (1 + np.exp(1.5 * (n_ages / 4 + i - age))) for i in range(n_fleets)])
        at_age = f[:, None] * selectivity[:, None] / n_fleets
        z = self.m + at_age.sum(axis=0)
        self.numbers = np.zeros((len(f) + 1, n_ages))
        self.numbers[0] = 1e6 * np.exp(-self.m * age)
        for year in range(len(f)):
            alive = self.numbers[year] * np.exp(-z[year])
            self.numbers[year + 1] = [1e6 * rng.lognormal(recruit_trend * year, 0.6), *alive[:-1]]
            self.numbers[year + 1, -1] += alive[-1]
        self.ssb = self.numbers @ (self.weight * self.maturity)
        catch = at_age * self.numbers[:-1] * (1 - np.exp(-z)) / z
        fish = np.array([*catch, 1e-4 * self.numbers[:-1] * np.minimum(1, 0.4 + 0.3 * age)])
        sigma = np.array([0.1] * n_fleets + [0.3])[:, None]
        self.totals = fish.sum(axis=-1) * rng.lognormal(0, sigma, fish.shape[:2])
        shares = (fish + 1e-200) / (fish + 1e-200).sum(axis=-1, keepdims=True)
        self.samples = rng.multinomial(100, shares) * (self.totals > 0)[..., None]
        self.effort = f * rng.lognormal(0, 0.25, (n_fleets, len(f))) if effort else None

    def window(self, end, length=20):
        """The `length` years before `end`. Those before year 0 are missing."""
        years = np.arange(end - length, end)

        def cut(values):
            out = values[np.maximum(years, 0)].astype(float)
            out[years < 0] = np.nan
            return out

        fleets = [
            FleetData(
                f"fleet {i}",
                cut(self.totals[i]),
                composition=cut(self.samples[i]),
                effort=None if self.effort is None else cut(self.effort[i]),
            )
            for i in range(len(self.totals) - 1)
        ]
        survey = SurveyData(
            "survey", cut(self.totals[-1]), composition=cut(self.samples[-1]), sample_size=100
        )
        return CatchAtAgeData(
            years=years,
            ages=self.ages,
            natural_mortality=self.m,
            maturity=self.maturity,
            weight=self.weight,
            fleets=fleets,
            surveys=[survey],
        )
