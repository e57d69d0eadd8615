"""The families of laws that models take by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from countinar._ext.bindings import laws as law_arrays
from countinar.core._errors import ParameterError, UnsupportedError
from countinar.core._types import Floats
from countinar.laws import _parametric as laws
from countinar.laws._base import Law
from countinar.laws._shapes import SHAPES, Code

#: Shape parameters on the kernels' scale. Missing entries count as 0.
KernelShape = Sequence[float] | Floats


@dataclass(frozen=True)
class Family:
    """Laws that differ in their mean, and in shapes that ext/laws/table.pxd defines."""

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
        return padded_shape([SHAPES[name].to_kernel(value) for name, value in pairs])

    def to_public(self, shape: KernelShape) -> tuple[float, ...]:
        """The public parameters, in the order of `shape_names`."""
        pairs = zip(self.shape_names, padded_shape(shape), strict=False)
        return tuple(SHAPES[name].to_public(value) for name, value in pairs)

    def jacobian(self, shape: KernelShape) -> Floats:
        """The derivative of each public parameter in its own kernel shape, as a vector."""
        pairs = zip(self.shape_names, padded_shape(shape), strict=False)
        return np.array([SHAPES[name].slope(value) for name, value in pairs])

    def variance(self, means: ArrayLike, shape: KernelShape) -> Floats:
        """The variance at each mean."""
        values = np.asarray(means, dtype=np.float64)
        return law_arrays.variances(self.code, padded_shape(shape), values.ravel()).reshape(
            values.shape
        )

    def law(self, mean: float, shape: KernelShape) -> Law:
        """The member of the family with this mean."""
        return self._build(mean, *self.to_public(shape))

    def __reduce__(self) -> tuple[Any, ...]:
        return _family, (self.name,)


def _family(name: str) -> Family:
    return FAMILIES[name]


def padded_shape(shape: KernelShape) -> tuple[float, float]:
    """Exactly the two shapes that every kernel takes."""
    first, second = [*list(shape), 0.0, 0.0][:2]
    return float(first), float(second)


def _negbin1(mean: float, dispersion: float) -> Law:
    size = mean / (dispersion - 1) if mean > 0 and dispersion > 1 else np.inf
    return laws.NegativeBinomial(mean, size)


def _binomial(mean: float, trials: int) -> Law:
    return laws.Binomial(trials, mean / trials if trials else 0.0)


def refuse_continuous(*_: float) -> Law:
    """Stands where the gamma family would need a law of counts."""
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
        ("gamma", "gamma", ("shape",), refuse_continuous),
    )
}
