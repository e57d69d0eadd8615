"""The ten statistics for serial dependence, and Larsson's response surfaces for some of them."""

from dataclasses import dataclass
from typing import Any

from countinar._ext.bindings.stats import SERIAL_STATISTICS as CODES
from countinar.core._errors import ParameterError, UnsupportedError
from countinar.stats._limit_laws import ChiBarSquare, ChiSquare, Normal


@dataclass(frozen=True)
class SerialStatistic:
    """`code` is the kernel's. `kind` says what the statistic is made from."""

    code: int
    title: str
    symbol: str
    kind: str
    assumes_poisson: bool = False
    alternative: str = "positive dependence at lag 1"

    @property
    def tail(self) -> str:
        """Where the test rejects."""
        return "lower" if self.kind == "runs" else "upper"

    def limit_law(self, lags: int) -> Normal | ChiBarSquare | ChiSquare:
        """The statistic's distribution in a long series of independent counts."""
        if self.kind == "portmanteau":
            return ChiSquare(lags)
        return ChiBarSquare() if self.kind == "ratio" else Normal(self.tail)


_BEYOND_LAG_ONE = "dependence at some lag from 2 to {after}"
STATISTICS = {
    "modified_score": SerialStatistic(
        CODES["modified_score"], "Modified score test", "S*", "moment"
    ),
    "centred_score": SerialStatistic(
        CODES["centred_score"], "Centred score test", "S", "moment", True
    ),
    "score": SerialStatistic(CODES["score"], "Poisson INAR(1) score test", "score", "score", True),
    "lr": SerialStatistic(
        CODES["lr"], "Poisson INAR(1) likelihood ratio test", "LR", "ratio", True
    ),
    "lr_tilde": SerialStatistic(
        CODES["lr_tilde"], "Larsson's approximate LR test", "Z~", "ratio", True
    ),
    "lr_star": SerialStatistic(
        CODES["lr_star"], "Larsson's approximate LR test", "Z*", "ratio", True
    ),
    "runs": SerialStatistic(CODES["runs"], "Runs test", "Z", "runs"),
    "q_acf": SerialStatistic(
        CODES["q_acf"], "ACF test", "Q_acf", "portmanteau", False, _BEYOND_LAG_ONE
    ),
    "q_pacf": SerialStatistic(
        CODES["q_pacf"], "PACF test", "Q_pacf", "portmanteau", False, _BEYOND_LAG_ONE
    ),
    "ljung_box": SerialStatistic(
        CODES["ljung_box"],
        "Ljung-Box test",
        "LB",
        "portmanteau",
        False,
        "dependence at some lag up to {lags}",
    ),
}

SURFACE_LENGTHS = (25, 800)
SURFACE_MEANS = (0.5, 20.0)
SURFACE_LEVELS = (0.01, 0.05)

# Larsson (2020), Tables 1 and 2: the coefficients of 1, 1/n, 1/n^2, m, m^2 and m/n at each level.
_SCORE_SURFACE = ((2.312, -5.089, 0, 0, 0, 0), (1.619, -9.592, 57.83, 0, 0, 0))
_SURFACES = {
    ("centred_score", "condition"): _SCORE_SURFACE,
    ("centred_score", "zero"): _SCORE_SURFACE,
    ("score", "condition"): _SCORE_SURFACE,
    ("lr_tilde", "zero"): (
        (4.417, -83.17, 844.4, 0.1761, -0.006558, 5.794),
        (2.298, -43.45, 450.0, 0.05901, -0.002126, 2.507),
    ),
    ("lr_star", "zero"): ((1.960, -60.17, 1700, 0, 0, 0), (1.417, -28.38, 485.8, 0, 0, 0)),
}


@dataclass(frozen=True)
class ResponseSurface:
    """Larsson's critical values for series of length `n` with `mean`, a number or an array."""

    statistic: str
    x0: str
    n: int
    mean: Any

    def __post_init__(self) -> None:
        if (self.statistic, self.x0) not in _SURFACES:
            raise UnsupportedError(
                f"There is no response surface for {self.statistic!r} with x0={self.x0!r}. There "
                "is one for 'centred_score', for 'score' with x0='condition', and for 'lr_tilde' "
                "and 'lr_star' with x0='zero'. Otherwise use method='permutation'."
            )
        if not SURFACE_LENGTHS[0] <= self.n <= SURFACE_LENGTHS[1]:
            raise UnsupportedError(_out_of_range("length", self.n, SURFACE_LENGTHS))

    def covers_mean(self) -> Any:
        """Whether the surface was fitted for this mean."""
        return (SURFACE_MEANS[0] <= self.mean) & (self.mean <= SURFACE_MEANS[1])

    def require_mean(self) -> None:
        """Refuse a single mean for which it was not."""
        if not self.covers_mean():
            raise UnsupportedError(_out_of_range("mean", self.mean, SURFACE_MEANS))

    def critical_value(self, level: float) -> Any:
        """The value above which the test rejects."""
        if level not in SURFACE_LEVELS:
            raise ParameterError(
                f"The response surfaces exist at the levels 0.01 and 0.05 only; got {level:g}."
            )
        a0, a1, a2, b1, b2, b3 = _SURFACES[self.statistic, self.x0][SURFACE_LEVELS.index(level)]
        n, m = self.n, self.mean
        value = a0 + a1 / n + a2 / n**2 + b1 * m + b2 * m**2 + b3 * m / n
        return value**2 if self.statistic == "lr_star" else value  # fitted to the root of Z*

    def rejects(self, statistic: Any, level: float) -> Any:
        """The decision at one of the two levels."""
        return statistic > self.critical_value(level)


def _out_of_range(what: str, value: float, ends: tuple[float, float]) -> str:
    return (
        f"The response surfaces hold for a {what} from {ends[0]:g} to {ends[1]:g}, and the series "
        f"has {what} {value:.4g}. They do not extrapolate; use method='permutation'."
    )
