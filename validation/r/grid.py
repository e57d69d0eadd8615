"""The seeded grid of simulated cases, and the cases on the bundled series.

R simulates each series from its own seed, so that a recorded answer carries its data. Only
`random.random` is used here, since Python promises that its stream will not change.
"""

import itertools
import random

LAGS = [
    ((), ()),
    ((1,), ()),
    ((1, 2), ()),
    ((4, 1), ()),
    ((1,), (1,)),
    ((1,), (3,)),
    ((1, 2), (1,)),
    ((1,), (1, 2)),
]
COVARIATES = [(), ("trend",), ("season",), ("shift", "season")]
INITS = ["marginal", "marginal", "iid", "firstobs", "zero"]
ESTIMATORS = [
    ("spinar_est", {}),
    ("spinar_penal", {"penal1": 0.2, "penal2": 0}),
    ("spinar_penal", {"penal1": 0, "penal2": 1}),
    ("spinar_penal", {"penal1": 0.05, "penal2": 0.5}),
    *(
        ("spinar_est_param", {"type": kind, "distr": distr})
        for kind in ("mom", "ml")
        for distr in ("poi", "geo", "nb")
    ),
]


def _pick(source, choices):
    return choices[int(source.random() * len(choices))]


def _between(source, low, high):
    return round(low + (high - low) * source.random(), 3)


def simulated_tsglm():
    """Every pairing of lags, link, law and covariates: 128 cases."""
    source = random.Random(2017)
    design = itertools.product(LAGS, ("identity", "log"), ("poisson", "nbinom"), COVARIATES)
    for number, ((past_obs, past_mean), link, distr, covariates) in enumerate(design):
        model = {
            "past_obs": past_obs or None,
            "past_mean": past_mean or None,
            "external": tuple(source.random() < 0.4 for _ in covariates) or None,
        }
        truth = {
            "seed": number,
            "n": _pick(source, (40, 50, 60, 60, 80, 150)),
            "level": _pick(source, (1.5, 4, 10, 40, 200)),
            "past_obs": tuple(_between(source, 0.3, 0.55) / len(past_obs) for _ in past_obs),
            "past_mean": tuple(_between(source, 0.15, 0.35) / len(past_mean) for _ in past_mean),
            "size": _pick(source, (3, 8, 20)),
            "covariates": covariates or None,
        }
        options = {"init.method": _pick(source, INITS), "init.drop": source.random() < 0.2}
        arguments = {"model": model, "link": link, "distr": distr, **options}
        yield {
            "key": f"{number:03d}",
            "recorded": number % 9 == 1,
            "truth": truth,
            "arguments": arguments,
        }


def simulated_spinar():
    """Every pairing of order, innovations and estimator: 80 cases.

    R's searches are slow, so their series are short and their counts small.
    """
    source = random.Random(2024)
    design = itertools.product((1, 2), ("poisson", "geometric", "negbin", "bimodal"), ESTIMATORS)
    for number, (p, innovation, (name, options)) in enumerate(design):
        moments = options.get("type") == "mom"
        truth = {
            "seed": number,
            "n": _pick(source, (50, 200, 500) if moments else (30, 40, 60)),
            "alpha": tuple(_between(source, 0.25, 0.55) / p for _ in range(p)),
            "innovation": innovation,
            "level": _pick(source, (1, 4, 15) if moments else (0.5, 0.7, 1)),
        }
        yield {
            "key": f"{number:03d}",
            "recorded": number % 3 == 0,
            "truth": truth,
            "name": name,
            "arguments": {"p": p, **options},
        }


def bundled_tsglm():
    for data, link, distr in [
        ("earthquakes", "identity", "nbinom"),
        ("earthquakes", "log", "poisson"),
        ("strikes", "identity", "poisson"),
        ("strikes", "log", "nbinom"),
        ("coal_disasters", "identity", "poisson"),
        ("coal_disasters", "log", "nbinom"),
    ]:
        arguments = {"model": {"past_obs": 1, "past_mean": 1}, "link": link, "distr": distr}
        yield {
            "key": f"{data}-{link}",
            "recorded": link == "log",
            "data": data,
            "covariates": (data, link) == ("strikes", "log"),
            "arguments": arguments | {"init.method": "marginal", "init.drop": False},
        }


def bundled_spinar():
    """Every estimator on the coal disasters, and the parametric ones on the larger counts."""
    for data in ("coal_disasters", "strikes", "earthquakes"):
        for number, (name, options) in enumerate(ESTIMATORS):
            if options.get("type") or data == "coal_disasters":
                yield {
                    "key": f"{data}-{number}",
                    "recorded": number in (0, 9),
                    "data": data,
                    "name": name,
                    "arguments": {"p": 1, **options},
                }


TSGLM_CASES = [*simulated_tsglm(), *bundled_tsglm()]
SPINAR_CASES = [*simulated_spinar(), *bundled_spinar()]
