"""The analyses of vignette.py against R's own."""

import numpy as np
import pytest

from countinar.core._autocorrelation import sample_acf
from countinar.r import tscount
from countinar.r.tscount._judge import judge_tsglm
from tests import reference
from validation.r import vignette
from validation.r.oracle import ask, close, need, plausible_quantile, why_absent
from validation.r.scores import intervention_statistic

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
PATHS = 2000


def check_fit(fit, r):
    """Every difference is explained, and R's estimate is near and no better. Returns ours there."""
    table = judge_tsglm(fit, r, fit.distr, fit.coefficients.index)
    assert table.explained, table
    assert table.attrs["shortfall"] >= -1e-6
    close(fit.coefficients, r["coefficients"], 1, r["se"])
    size = 1 / r["sigmasq"] if r["sigmasq"] else None
    design = fit.ts, fit.model, fit.xreg, fit.link, fit.distr
    return tscount.tsglm(*design, coefficients=r["coefficients"], distrcoefs=size)


def test_campylobacter():
    cases = reference.series("campy") if why_absent("tscount") else vignette.load_campy()
    ours, r = vignette.campylobacter(cases), ask("tscount", "campy_analysis", "all")
    for law, fit in ours.fits.items():
        there = check_fit(fit, r[law])
        close(tscount.scoring(there), r[law]["scores"])
        close(tscount.pit(there, plot=False), r[law]["pit"])
        close(tscount.marcal(there, plot=False).y, r[law]["marcal"])
        close(sample_acf(there.residuals, 13)[1:], r[law]["acf"])

    # Both sides reach the same verdict on the two laws.
    theirs = np.subtract(r["nbinom"]["scores"], r["poisson"]["scores"])
    gains = ours.scores["nbinom"] - ours.scores["poisson"]
    assert gains["logarithmic"] < 0 > theirs[0]
    assert gains["dawseb"] < 0 > theirs[4]
    assert ours.pit["nbinom"].std() < ours.pit["poisson"].std()
    assert ours.bootstrap.coefficients.loc["sigmasq", "Std.Error"] > 0


def test_van_drivers():
    need()
    ours = vignette.van_drivers(vignette.load_seatbelts())
    r = ask("tscount", "seatbelts_analysis", "all", B=PATHS)
    early, whole = check_fit(ours.early, r["early"]), check_fit(ours.whole, r["whole"])
    check_fit(ours.law.fit_interv, r["with_law"])

    def quantiles(level):
        options = {"level": level, "type": "onesided", "B": PATHS, "rng": 0}
        return tscount.predict(early, 12, newxreg=ours.future, **options).interval["upper"]

    close(tscount.predict(early, 12, newxreg=ours.future, level=0).pred, r["forecast"]["pred"])
    close(ours.forecast.pred, r["forecast"]["pred"], 0.02)
    for level, ends in zip(
        (0.05 / 12, 1 - 0.05 / 12), np.transpose(r["forecast"]["interval"]), strict=True
    ):
        plausible_quantile(ends, quantiles, level, PATHS)
    assert str(ours.forecast.interval.index[0]) == "1982-01"

    # R's statistic is too small under the log link. Ours is near the likelihood ratio.
    law = vignette.FIRST_MONTH_OF_LAW, 1, False
    close(intervention_statistic(whole, *law, as_r=True), r["law"]["test_statistic"])
    close(intervention_statistic(ours.whole, *law, as_r=False), ours.law.test_statistic)
    ratio = 2 * (ours.law.fit_interv.logLik - ours.whole.logLik)
    assert ours.law.test_statistic == pytest.approx(ratio, rel=0.1)
