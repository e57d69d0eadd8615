"""The beta-binomial distribution."""

from countinar._ext.bindings.families import kernel_code
from countinar.core._parameters import Parameter
from countinar.laws._binomial import BoundedLaw
from countinar.laws._compiled import BELOW_ONE, CompiledFamily
from countinar.laws._families import register_law


class BetaBinomial(BoundedLaw):
    r"""The beta-binomial distribution: successes in trials that are correlated.

    Parameters
    ----------
    trials : int
        Number of trials.
    probability : float
        Probability of success in each.
    corr : float
        The correlation of any two trials, at least 0 and below 1; 0 gives the binomial.

    Notes
    -----
    With :math:`N` trials, the probability :math:`q` and :math:`c = corr / (1 - corr)`,

    .. math::

        P(X = k) = \binom{N}{k} \frac{\prod_{i<k} (q + ic) \prod_{i<N-k} (1 - q + ic)}
        {\prod_{i<N} (1 + ic)}.

    The variance is :math:`N q (1 - q) (1 + (N - 1)\, corr)`.

    References
    ----------
    Skellam, J. G. (1948). A probability distribution derived from the binomial distribution by
    regarding the probability of success as variable between the sets of trials. *Journal of the
    Royal Statistical Society B* 10, 257-261.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.BetaBinomial(3, 0.5, corr=1 / 3).table().round(3)
    array([0.25, 0.25, 0.25, 0.25])
    """

    def __init__(self, trials: int, probability: float, corr: float) -> None:
        super().__init__("betabinom", trials, probability, (corr,))

    @property
    def corr(self) -> float:
        """The correlation of any two trials."""
        return self.shape[0]


@register_law
class _BetaBinomialFamily(CompiledFamily):
    name, title, kernel = "betabinom", "beta-binomial", kernel_code("betabinom")
    parameters = (Parameter("corr", 0, BELOW_ONE),)
    bounded = True
    _member = BetaBinomial
