"""The two worked analyses of Liboschik, Fokianos and Fried (2017), in Python.

    python -m validation.r.vignette

Neither series is ours to ship: Seatbelts comes from base R, and campy from tscount.
"""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from countinar.r import tscount
from countinar.r._bridge._values import call, from_sexp

MONTHS = pd.period_range("1969-01", "1984-12", freq="M")
#: The seat belt law took effect on 31 January 1983.
FIRST_MONTH_OF_LAW = MONTHS.get_loc("1983-02") + 1


def load_campy():
    return from_sexp(call("function() tscount::campy"))


def load_seatbelts():
    columns = from_sexp(call("function() as.data.frame(datasets::Seatbelts)"))
    return pd.DataFrame(columns, index=MONTHS)


def campylobacter(cases):
    """Infections in northern Quebec, 13 periods a year: which law predicts them better?

    The mean follows the last count and the mean of a year before. It rises for good at time 84,
    and there is an outbreak at time 100.
    """
    events = tscount.interv_covariate(len(cases), tau=[84, 100], delta=[1, 0])
    lags = {"past_obs": 1, "past_mean": 13}
    fits = {law: tscount.tsglm(cases, lags, events, distr=law) for law in ("poisson", "nbinom")}
    return SimpleNamespace(
        fits=fits,
        scores=pd.DataFrame({law: tscount.scoring(fit) for law, fit in fits.items()}),
        pit=pd.DataFrame({law: tscount.pit(fit, plot=False) for law, fit in fits.items()}),
        bootstrap=tscount.summary(fits["nbinom"], B=500, rng=1),
    )


def van_drivers(seatbelts):
    """Van drivers killed in Great Britain each month: a forecast of 1982, and the law of 1983."""
    killed = seatbelts["VanKilled"]
    xreg = pd.DataFrame({"petrol": seatbelts["PetrolPrice"], "trend": np.arange(1, 193) / 12})
    lags = {"past_obs": [1, 12]}
    early = tscount.tsglm(killed[:"1981-12"], lags, xreg[:"1981-12"], link="log")
    whole = tscount.tsglm(killed, lags, xreg, link="log")
    future = xreg["1982-01":"1982-12"]
    return SimpleNamespace(
        early=early,
        whole=whole,
        future=future,
        bootstrap=tscount.summary(early, B=500, rng=2),
        forecast=tscount.predict(early, 12, newxreg=future, level=0.9, global_=True, B=2000, rng=3),
        law=tscount.interv_test(whole, FIRST_MONTH_OF_LAW, delta=1, est_interv=True),
    )


def main():
    seatbelts = load_seatbelts()
    vans = van_drivers(seatbelts)
    year = vans.forecast.interval.assign(pred=vans.forecast.pred, seen=seatbelts["VanKilled"])
    print(vans.bootstrap, year.round(2), vans.law, sep="\n")
    campy = campylobacter(load_campy())
    print(campy.scores.round(4), campy.pit.round(2).T, campy.bootstrap, sep="\n\n")


if __name__ == "__main__":
    main()
