"""The families of laws that models take by name, and their one-step predictive laws."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from countinar._ext import law_arrays
from countinar.core._errors import ParameterError, UnsupportedError
from countinar.core._types import Floats, Ints
from countinar.laws import _parametric as laws
from countinar.laws._base import Law, check_table_size
from countinar.laws._predictive import BLOCK_CELLS, TAIL, PmfBlock, PredictiveLaws
from countinar.laws._shapes import SHAPES, Code

#: Shape parameters on the kernels' scale. Missing entries count as 0.
KernelShape = Sequence[float] | Floats


@dataclass(frozen=True)
class Family:
    """Laws that differ in their mean, and in shapes that ext/count_laws.pxd defines."""

    name: str
    code: int
    title: str
    shape_names: tuple[str, ...]
    _build: Callable[..., Law]

    def to_kernel(self, values: Sequence[Any] | Floats = ()) -> tuple[float, float]:
        """The kernels' two shapes from the public parameters, whose ranges are checked."""
        if len(values) != len(self.shape_names):
            wanted = " and ".join(self.shape_names) or "no parameter"
            raise ParameterError(
                f"The {self.title} law takes {wanted} besides its mean; got {len(values)} values."
            )
        pairs = zip(self.shape_names, values, strict=True)
        return _padded([SHAPES[name].to_kernel(value) for name, value in pairs])

    def to_public(self, shape: KernelShape) -> tuple[float, ...]:
        """The public parameters, in the order of `shape_names`."""
        pairs = zip(self.shape_names, _padded(shape), strict=False)
        return tuple(SHAPES[name].to_public(value) for name, value in pairs)

    def jacobian(self, shape: KernelShape) -> Floats:
        """The derivative of each public parameter in its own kernel shape, as a vector."""
        pairs = zip(self.shape_names, _padded(shape), strict=False)
        return np.array([SHAPES[name].slope(value) for name, value in pairs])

    def variance(self, means: ArrayLike, shape: KernelShape) -> Floats:
        """The variance at each mean."""
        values = np.asarray(means, dtype=np.float64)
        return law_arrays.variances(self.code, _padded(shape), values.ravel()).reshape(values.shape)

    def law(self, mean: float, shape: KernelShape) -> Law:
        """The member of the family with this mean."""
        return self._build(mean, *self.to_public(shape))

    def __reduce__(self) -> tuple[Any, ...]:
        return _family, (self.name,)


def _family(name: str) -> Family:
    return FAMILIES[name]


def _padded(shape: KernelShape) -> tuple[float, float]:
    first, second = [*list(shape), 0.0, 0.0][:2]
    return float(first), float(second)


def _negbin1(mean: float, dispersion: float) -> Law:
    size = mean / (dispersion - 1) if mean > 0 and dispersion > 1 else np.inf
    return laws.NegativeBinomial(mean, size)


def _binomial(mean: float, trials: int) -> Law:
    return laws.Binomial(trials, mean / trials if trials else 0.0)


def _continuous(*_: float) -> Law:
    raise UnsupportedError("The gamma law is continuous, so it has no probabilities of counts.")


FAMILIES = {
    name: Family(name, int(Code[name.upper()]), title, shape_names, build)
    for name, title, shape_names, build in (
        ("poisson", "Poisson", (), laws.Poisson),
        ("geometric", "geometric", (), laws.Geometric),
        ("negbin", "negative binomial", ("size",), laws.NegativeBinomial),
        ("negbin1", "negative binomial (fixed dispersion)", ("dispersion",), _negbin1),
        ("genpoisson", "generalised Poisson", ("dispersion",), laws.GeneralizedPoisson),
        ("neyman", "Neyman type A", ("dispersion",), laws.NeymanTypeA),
        ("zip", "zero-inflated Poisson", ("zero_prob",), laws.ZeroInflatedPoisson),
        (
            "zinb",
            "zero-inflated negative binomial",
            ("size", "zero_prob"),
            laws.ZeroInflatedNegativeBinomial,
        ),
        ("binomial", "binomial", ("trials",), _binomial),
        ("gamma", "gamma", ("shape",), _continuous),
    )
}


class FamilyLaws(PredictiveLaws):
    """Laws of one family and shape, each with its own mean."""

    def __init__(self, family: Family | str, means: ArrayLike, shape: KernelShape) -> None:
        self.family = FAMILIES[family] if isinstance(family, str) else family
        self.mean = np.ascontiguousarray(means, dtype=np.float64)
        self.shape = _padded(shape)
        self.var = self.family.variance(self.mean, self.shape)

    def logpmf(self, counts: Ints) -> Floats:
        """The log probability of one count under each law, free of underflow."""
        counts = np.ascontiguousarray(np.broadcast_to(counts, self.mean.shape), dtype=np.int64)
        return law_arrays.log_pmfs(self._code, self.shape, self.mean, counts)

    def blocks(self) -> Iterator[PmfBlock]:
        """Every law's pmf, a block at a time so that memory stays bounded."""
        times = np.argsort(self.mean)
        means, firsts, repeats = np.unique(self.mean[times], return_index=True, return_counts=True)
        lows, highs = law_arrays.supports(self._code, self.shape, means, TAIL)
        check_table_size(int((highs - lows).max(initial=0)) + 1)
        offsets = np.concatenate([[0], np.cumsum(highs - lows + 1)])
        firsts = np.append(firsts, len(times))
        begin = 0
        while begin < len(means):
            fitting = int(np.searchsorted(offsets, offsets[begin] + BLOCK_CELLS, side="right")) - 1
            end = max(fitting, begin + 1)
            starts, local = lows[begin:end], offsets[begin : end + 1] - offsets[begin]
            yield PmfBlock(
                times[firsts[begin] : firsts[end]],
                np.repeat(np.arange(end - begin), repeats[begin:end]),
                starts,
                local,
                law_arrays.tabulate(self._code, self.shape, means[begin:end], starts, local),
            )
            begin = end

    @cached_property
    def _code(self) -> int:
        if self.family.code == Code.GAMMA:
            _continuous()
        return self.family.code
