"""A model as an outsider would write it, in plain Python."""

import numpy as np

import countinar as ci
from countinar.models import Constraint, Model, Parameter, Tags


class LinearAR(Model):
    """INARCH(p) again, so that the compiled INGARCH can check what the base class derives."""

    tags = Tags(exog=True, missing=True)

    def __init__(self, x, p=1, dist="negbin", exog=None, missing="raise"):
        super().__init__(x, exog=exog, missing=missing)
        self.p, self.family = p, ci.laws.get_family(dist)

    @property
    def parameters(self):
        slopes = [Parameter(name, 0) for name in (*self.lags, *self.data.exog_names)]
        return [Parameter("intercept", 1e-8), *slopes, *self.family.parameters]

    @property
    def lags(self):
        return [f"rho{lag}" for lag in range(1, self.p + 1)]

    @property
    def constraints(self):
        return [Constraint(dict.fromkeys(self.lags, 1), 0.999)]

    def start_params(self):
        mean = self.data.present.mean()
        slopes = [0.5 / max(self.p, 1)] * self.p + [0] * len(self.data.exog_names)
        return [mean / 2, *slopes, *self.family.start_params(mean, 2 * mean)]

    def split(self, params, exog, n):
        end = 1 + self.p + len(self.data.exog_names)
        effects = np.zeros(n) if exog is None else exog @ params[1 + self.p : end]
        return params[0] + effects, params[1 : 1 + self.p], tuple(params[end:])

    def predictive(self, params):
        times = self.data.complete_times(self.p)
        levels, slopes, shape = self.split(params, self.data.exog, len(self.data))
        pasts = self.data.counts[times[:, None] - np.arange(1, self.p + 1)]
        return self.family.at(levels[times] + pasts @ slopes, shape), times

    def simulate(self, params, steps, size, history, future, rng):
        levels, slopes, shape = self.split(params, future.exog, steps)
        past = history.counts[len(history) - self.p :]
        paths = np.zeros((size, self.p + steps), dtype=np.int64)
        paths[:, : self.p] = np.where(past < 0, self.data.present.mean(), past)
        for t in range(steps):
            means = levels[t] + paths[:, t : t + self.p] @ slopes[::-1]
            paths[:, self.p + t] = self.family.sample(means, shape, rng)
        return paths[:, self.p :]

    @classmethod
    def candidates(cls, data, max_p, max_q):
        return [{"p": p} for p in range(1, max_p + 1)]
