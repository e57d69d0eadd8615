"""The checks that every model must pass."""

from __future__ import annotations

import pickle
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

from countinar.core._errors import CountinarError, collect_warnings
from countinar.core._random import as_generator
from countinar.core._types import RandomSource
from countinar.models import CountData, Forecast, FutureInputs, Model, Results, load
from countinar.workflows import backtest, fit_many, select_order

_PATHS = 4000
#: By the Dvoretzky-Kiefer-Wolfowitz inequality, correct paths fail less than once in 1e6 checks.
#: The factor of 2 allows for a forecast that is itself simulated.
_CDF_TOLERANCE = 2 * np.sqrt(np.log(2e6) / (2 * _PATHS))
#: Estimates from a simulated series must lie within so many standard errors of the truth.
_STANDARD_ERRORS = 5
_STEPS = 3


def check_model(model: type[Model] | Model, x: Any = None, *, rng: RandomSource = 0) -> None:
    """Check that a model is consistent, and that everything downstream of a fit works with it.

    The fit must recover the parameters of a simulated series, and its log-likelihood must sum the
    one-step log probabilities. No prediction may use a later count. Forecasts must agree with the
    one-step distributions and with `simulate`. `fix`, saving and pickling must reproduce a fit,
    and the batch members must match single fits. Results must not depend on `n_jobs`. Degenerate
    series must give a named error or warning. `backtest`, and for one series `fit_many` and
    `select_order`, must run.

    Parameters
    ----------
    model : subclass of Model, or an instance of one
        A class is built with its defaults. An instance brings its own data and options, so use one
        for a model with required arguments or covariates.
    x : array_like, optional
        Counts that suit the class. By default, 200 overdispersed and dependent ones, for each
        of three units if the model has a unit axis.
    rng : int or numpy.random.Generator

    Raises
    ------
    AssertionError
        Naming the check that failed.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.testing import check_model
    >>> check_model(ci.INAR(ci.datasets.load("earthquakes"), innovation="poisson"))
    """
    source = as_generator(rng)
    if isinstance(model, type):
        if x is None and model.tags.multivariate:
            x = pd.DataFrame({unit: _default_series(source) for unit in "abc"})
        model = model(_default_series(source) if x is None else x)
    case = _Case(model, source)
    for check in _CHECKS:
        try:
            with collect_warnings():
                check(case)
        except Exception as error:
            what = check.__name__.strip("_").replace("_", " ")
            raise AssertionError(f"The {model.name} fails the check '{what}': {error}") from error


def _default_series(source: np.random.Generator) -> pd.Series:
    from countinar.processes import INGARCHProcess

    process = INGARCHProcess(1.5, [0.45], [0.25], dist="negbin1", dispersion=1.8)
    months = pd.date_range("2000-01-01", periods=200, freq="MS")
    return pd.Series(process.simulate(200, rng=source), index=months, name="cases")


class _Case:
    """A model, its fit, and inputs for later times: those of the last ones again."""

    def __init__(self, model: Model, source: np.random.Generator) -> None:
        self.model, self.data, self.source = model, model.data, source
        self.options = dict(model.batch_options)

    @cached_property
    def fit(self) -> Results:
        return self.model.fit(**self.options)

    @property
    def params(self) -> np.ndarray:
        return self.fit.estimate.params

    def future(self, steps: int) -> FutureInputs:
        return self.data.between(len(self.data) - steps, len(self.data))

    def inputs(self, steps: int) -> dict[str, Any]:
        """The same, as arguments of `forecast` and `append`."""
        given = self.model.get_config()
        rows = self.future(steps)._asdict()
        return {
            name: rows[name]
            for name in self.data.inputs
            if given.get(name) is not None or self.model.tags.multivariate
        }

    def by_unit(self, forecast: Any) -> list[Forecast]:
        return [forecast[u] for u in forecast.units] if self.model.tags.multivariate else [forecast]

    def check_sums(self, forecast: Any, rtol: float = 1e-6) -> None:
        for each in self.by_unit(forecast):
            assert_allclose(each.pmf.sum(axis=1), 1, rtol=rtol)

    def on(self, counts: Any) -> Model:
        return self.fit.model.with_data(self.data.with_counts(counts))


def _require(condition: Any, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def _parameters(case: _Case) -> None:
    fit, parameters = case.fit, case.model.parameters
    _require(list(fit.params.index) == [p.name for p in parameters], "params follow `parameters`")
    _require(fit.converged, "the fit must converge on its example")
    case.model.check_params(case.params)
    _require(np.isfinite(case.model.loglike(case.params)), "the log-likelihood must be finite")
    try:
        fit.llf = 0
    except AttributeError:
        return
    raise AssertionError("results must not be open to change")


def _likelihood(case: _Case) -> None:
    laws, times = case.fit.model.predictive(case.params)
    _require((np.diff(times) > 0).all() and len(times) == case.fit.nobs, "times rise, nobs in all")
    assert_allclose(laws.logpmf(case.fit.observed).sum(), case.fit.llf, rtol=1e-8)
    for block in laws.blocks():
        for time, row in zip(block.times, block.rows, strict=True):
            pmf = block.values[block.offsets[row] : block.offsets[row + 1]]
            counts = block.starts[row] + np.arange(len(pmf))
            moments = pmf.sum(), pmf @ counts, pmf @ (counts - laws.mean[time]) ** 2
            assert_allclose(moments, (1, laws.mean[time], laws.var[time]), rtol=1e-6, atol=1e-9)


def _maximum(case: _Case) -> None:
    """No point near the estimate is more likely, and the derivatives are those of `loglike`."""
    model = case.model
    if not (model.tags.likelihood and model.is_parametric) or case.fit.estimate.latent:
        return
    spreads = np.nan_to_num(case.fit.bse.to_numpy(), posinf=0)
    for move in case.source.normal(0, 0.05, (20, len(spreads))) * spreads:
        try:
            nearby = model.fix(case.params + move).llf
        except CountinarError:
            continue
        _require(nearby <= case.fit.llf + 1e-6, f"{case.params + move} is more likely than the fit")
    numerical = Model.score_obs(model, case.params)
    scale = np.sqrt((numerical**2).sum(axis=0)) + 1e-12
    assert_allclose(model.score(case.params) / scale, numerical.sum(axis=0) / scale, atol=1e-3)


def _recovery(case: _Case) -> None:
    if not case.model.is_parametric:
        return
    refit = case.on(case.fit.bootstrap_samples(1, 0, 1)[0]).fit(**case.options)
    spread = np.fmax(case.fit.bse, refit.bse).to_numpy()
    known = np.isfinite(spread + case.params + refit.estimate.params)
    errors = np.abs(refit.estimate.params[known] - case.params[known])
    _require(
        (errors <= _STANDARD_ERRORS * spread[known] + 1e-9).all(),
        f"a series simulated at {case.params} gives {refit.estimate.params}",
    )


def _no_look_ahead(case: _Case) -> None:
    """Two counts change places, which leaves alone a start that uses the sample's moments."""
    counts, times = case.data.counts.flatten(), case.fit.predictive.times
    last = times[-1]
    other = next(t for t in times[::-1] if counts[t] != counts[last])
    counts[[other, last]] = counts[[last, other]]
    if case.data.trials is not None and (counts > case.data.trials).any():
        counts = np.minimum(counts, case.data.trials)
    width = case.data.counts[0].size
    changed = case.on(counts.reshape(case.data.counts.shape)).predictive(case.params)[0].mean
    earlier = times // width <= other // width
    assert_allclose(changed[earlier], case.fit.predictive.laws.mean[earlier], rtol=1e-8)


def _one_step(case: _Case) -> None:
    forecasts = case.by_unit(case.fit.forecast(1, **case.inputs(1), rng=1))
    counts = [int(np.asarray(forecast.median)[0]) for forecast in forecasts]
    row = np.reshape(counts, case.data.counts[:1].shape)
    extended = case.fit.append(row, **case.inputs(1))
    (laws, times), new = extended.predictive, slice(-len(counts), None)
    _require(times[new][0] == case.data.counts.size, "an appended count must enter the likelihood")
    assert_allclose([np.asarray(each.mean)[0] for each in forecasts], laws.mean[new], rtol=1e-3)
    logs = np.log([each.pmf[0, count] for each, count in zip(forecasts, counts, strict=True)])
    assert_allclose(logs, laws.logpmf(extended.observed)[new], atol=1e-2)


def _forecasts(case: _Case) -> None:
    inputs, model = case.inputs(_STEPS), case.fit.model
    forecast = case.fit.forecast(_STEPS, **inputs, n_paths=_PATHS, rng=1)
    case.check_sums(forecast, 1e-9)
    future = model.future(_STEPS, *(inputs.get(name) for name in FutureInputs._fields[1:]))
    paths = model.simulate(case.params, _STEPS, _PATHS, case.data, future, case.source)
    pmfs = [pmf for each in case.by_unit(forecast) for pmf in each.pmf]
    cells = paths.T.reshape(-1, _PATHS)
    pairs = [*zip(pmfs, cells, strict=True), (forecast.total().pmf, cells.sum(axis=0))]
    for pmf, draws in pairs:
        below = np.searchsorted(np.sort(draws), np.arange(len(pmf)), side="right") / _PATHS
        distance = np.abs(below - np.cumsum(pmf)).max()
        _require(
            distance < _CDF_TOLERANCE, f"forecast and simulate differ by {distance:.2f} in cdf"
        )
    if case.data.index is not None:
        _require(forecast.mean.index[0] > case.data.index[-1], "the index must continue")
    again = case.fit.forecast(_STEPS, **inputs, n_paths=_PATHS, rng=1)
    first, second = (case.by_unit(each)[0].pmf for each in (forecast, again))
    assert_array_equal(first, second, "one seed must give one forecast")


def _shared_options(case: _Case) -> None:
    fit = case.model.fit(**case.options, start_params=case.params, cov_type="sandwich")
    _require(fit.llf >= case.fit.llf - 1e-6 or not case.model.tags.likelihood, "start_params lost")
    _require(not fit.bse.isna().any() and fit.cov_type == "sandwich", "cov_type must be kept")
    for kind in ("normal", "bootstrap"):
        forecast = case.fit.forecast(2, **case.inputs(2), uncertainty=kind, n_paths=20, rng=1)
        case.check_sums(forecast)
    str(fit.summary()), fit.scores(), fit.pit(), fit.marginal_calibration()


def _copies(case: _Case) -> None:
    config = case.model.get_config()
    functions = {name: value for name, value in config.items() if callable(value)}
    with tempfile.TemporaryDirectory() as folder:
        case.fit.save(Path(folder, "fit.json"))
        copies = [case.fit.model.fix(case.fit.params), load(Path(folder, "fit.json"), **functions)]
    kind = type(case.model)
    if getattr(sys.modules.get(kind.__module__), kind.__name__, None) is kind:  # as pickle needs
        copies.append(pickle.loads(pickle.dumps(case.fit)))
    for copy in copies:
        _require(type(copy.model) is kind, "a copy must be of the same class")
        assert_allclose(copy.llf, case.fit.llf, rtol=1e-9)
        assert_allclose(copy.fittedvalues, case.fit.fittedvalues, rtol=1e-9)


def _batches(case: _Case) -> None:
    samples = case.fit.bootstrap_samples(2, 0, 3)
    assert_array_equal(case.fit.bootstrap_samples(2, 1, 2), samples[1:])
    rows, statuses = case.model.fit_batch(samples, **{**case.options, "method": case.fit.method})
    for sample, row, status in zip(samples, rows, statuses, strict=True):
        model = case.on(sample)
        fit = model.fit(**case.options)
        _require(status == fit.estimate.status, "fit_batch and fit must end with the same status")
        row = np.pad(row, (0, max(len(fit.params) - len(row), 0)))[: len(fit.params)]
        assert_allclose(fit.model.fix(row).llf, fit.llf, atol=1e-4)
    one, two = (case.fit.bootstrap(4, rng=1, n_jobs=jobs).replicates for jobs in (1, 2))
    assert_array_equal(one, two, "the bootstrap must not depend on n_jobs")


def _batch_members(case: _Case) -> None:
    model, levels = case.model, np.array([0.05, 0.5, 0.95])
    if case.data.inputs or case.data.n_missing or case.data.is_real or model.tags.multivariate:
        return
    members = ("group_batch", "infer_batch", "forecast_batch")
    if all(getattr(type(model), name) is getattr(Model, name) for name in members):
        return
    samples = case.fit.bootstrap_samples(3, 0, 8)
    rows, statuses = model.fit_batch(samples, **case.fit.options)
    samples, rows = samples[statuses == 0], rows[statuses == 0]
    inferred = model.infer_batch(samples, rows, **case.fit.options)
    ahead = model.forecast_batch(samples, rows, _STEPS, levels)
    seen: dict[int, Any] = {}
    for i, group in enumerate(model.group_batch(samples, rows).tolist()):
        fit = case.on(samples[i]).fit(**case.options)
        facts = [*fit.params.index, *map(str, fit.fit_warnings)]
        _require(group < 0 or seen.setdefault(group, facts) == facts, "group_batch mixes warnings")
        if inferred and not np.isnan([*inferred[0][i], inferred[1][i]]).any():
            found = [*inferred[0][i], inferred[1][i]]
            assert_allclose(found, [*fit.bse, fit.llf], 1e-5, err_msg="infer_batch must match fit")
        if ahead and not np.isnan(ahead[0][i]).any():
            forecast, message = fit.forecast(_STEPS), "forecast_batch must match forecast"
            assert_allclose(ahead[0][i], forecast.mean, 1e-6, err_msg=message)
            assert_array_equal(ahead[1][i].T, [forecast.quantile(q) for q in levels], message)


def _gaps(case: _Case) -> None:
    if not case.model.tags.missing:
        return
    counts = case.data.as_floats()
    counts[[len(counts) // 2, -1]] = np.nan
    config = {**case.model.get_config(), "missing": "skip"}
    fit = type(case.model)(counts, **config).fit(**case.options)
    _require(0 < fit.nobs < case.fit.nobs, "missing counts must leave the likelihood")
    case.check_sums(fit.forecast(2, **case.inputs(2), n_paths=200))
    _require((fit.bootstrap_samples(1, 0, 1)[0] < 0).sum() >= 2, "the bootstrap must keep gaps")


def _degenerate_series(case: _Case) -> None:
    n = len(case.data)
    spike = np.zeros(case.data.counts.shape, dtype=np.int64)
    spike[n // 2] = 1
    makers: list[Callable[[], Model]] = [partial(case.on, c) for c in (0 * spike, 0 * spike + 1)]
    makers += [partial(case.on, spike), lambda: case.model.with_data(case.data.head(2))]
    for make in makers:
        try:
            fit = make().fit(**case.options)
        except CountinarError:
            continue
        _require(not np.isnan([*fit.estimate.params, fit.llf]).any(), "a fit must hold no NaN")


def _rebuild(model: Model, config: Mapping[str, Any], x: Any, **inputs: Any) -> Results:
    return type(model)(x, **config, **inputs).fit(**model.batch_options)


def _shorten(model: Model, x: Any, **inputs: Any) -> Results:
    return model.with_data(model.data.head(len(x))).fit(**model.batch_options)


def _workflows(case: _Case) -> None:
    model, data, series = case.model, case.data, case.data.to_series()
    config = model.get_config()
    if model.tags.multivariate:
        inputs, maker = data.inputs, partial(_shorten, model)
    else:
        inputs = {name: config.pop(name) for name in case.inputs(1)}
        maker = partial(_rebuild, model, config)
    scored = backtest(series, maker, 2, initial=len(data) - 3, refit=False, rng=1, **inputs)
    _require(scored.failures.empty and len(scored.forecasts), "every origin must be forecast")
    if model.tags.multivariate:
        return

    frame = pd.DataFrame({"a": series, "b": series})
    many = fit_many(frame, partial(type(model), **config, **inputs), inference=True)
    assert_allclose(many.status["llf"], case.fit.llf, atol=1e-4)
    _require(many.status["status"].nunique() == 1, "equal series must get equal statuses")

    if model.candidates(CountData(data, missing="skip"), 1, 1) and model.tags.likelihood:
        select_order(series, 1, 1, family=type(model), missing=data.missing or "raise", **inputs)


_CHECKS = (
    _parameters,
    _likelihood,
    _maximum,
    _recovery,
    _no_look_ahead,
    _one_step,
    _forecasts,
    _shared_options,
    _copies,
    _batches,
    _batch_members,
    _gaps,
    _degenerate_series,
    _workflows,
)
