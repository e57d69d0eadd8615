"""A test of a fit, turned into a test of a series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from countinar.core._arguments import check_number
from countinar.core._errors import ParameterError
from countinar.core._types import SeriesLike
from countinar.laws._compiled import MIN_SIZE
from countinar.models.ingarch._model import INGARCH
from countinar.models.ingarch._specification import METHODS
from countinar.stats._batch import BlockOutcome, block_form_of, unwrap, with_defaults
from countinar.stats._mean_paths import fitted_means_of_rows
from countinar.stats._variance import dispersion_test, equal_dispersion, variance_test
from countinar.stats._variance_hypothesis import Hypothesis

_HYPOTHESES: dict[Any, Callable[..., Hypothesis]] = {
    variance_test: Hypothesis.of,
    dispersion_test: equal_dispersion,
}


def after_fit(
    test: Callable[..., Any], model: Callable[..., Any], **fit_options: Any
) -> Callable[[SeriesLike], Any]:
    """Make ``x -> test(model(x).fit(**fit_options))``, for `countinar.rejection_rate`.

    A study of it runs compiled when `test` is `variance_test` or `dispersion_test` and `model` is
    `INGARCH`, each as it is or as a ``functools.partial``.

    Parameters
    ----------
    test : callable
        A function of a fit.
    model : callable
        A function from a series to a model.
    **fit_options
        Arguments of the model's ``fit``.

    Returns
    -------
    callable
        A test of a series.

    Examples
    --------
    >>> import countinar as ci
    >>> from functools import partial
    >>> test = ci.stats.after_fit(ci.stats.variance_test, partial(ci.INGARCH, init="mean"))
    >>> round(test(ci.datasets.load("earthquakes")).statistic, 3)
    4.699
    """
    if not callable(test) or not callable(model):
        raise ParameterError(
            "after_fit takes two functions: a test of a fit, and one from a series to a model, "
            "such as functools.partial(countinar.INGARCH, p=1, q=1)."
        )
    return _AfterFit(test, model, fit_options)


@dataclass(frozen=True, eq=False)
class _AfterFit:
    test: Callable[..., Any]
    model: Callable[..., Any]
    options: dict[str, Any]

    def __call__(self, x: SeriesLike) -> Any:
        return self.test(self.model(x).fit(**self.options))

    def _block_form(self) -> Callable[..., BlockOutcome] | None:
        (test, keywords), method = unwrap(self.test), self.options.get("method", "ml")
        # Any other option, a wrong one included, is left to `fit` itself.
        extra = {"size"} if method == "negbin_qmle" else set()
        plain = method in list(METHODS) and set(self.options) - {"method"} == extra
        if not plain or unwrap(self.model)[0] is not INGARCH or test not in list(_HYPOTHESES):
            return None
        size = check_number(self.options["size"], "size", at_least=MIN_SIZE) if extra else 0
        hypothesis = _HYPOTHESES[test](**with_defaults(test, keywords))
        return _CompiledForm(hypothesis, self.model, method, size)


@dataclass(frozen=True)
class _CompiledForm:
    hypothesis: Hypothesis
    model: Callable[..., INGARCH]
    method: str
    size: float

    def __call__(self, paths: np.ndarray, seed: int, first: int, warp_speed: bool) -> BlockOutcome:
        means = fitted_means_of_rows(paths, self.model(paths[0]), self.method, self.size)
        return self.hypothesis.outcome(means)


@block_form_of(variance_test)
@block_form_of(dispersion_test)
def _needs_a_model(*arguments: Any, **options: Any) -> NoReturn:
    raise ParameterError(
        "This test takes a fit, not a series. Say which model to fit: "
        "countinar.stats.after_fit(test, model)."
    )
