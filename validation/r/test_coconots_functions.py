"""coconots' functions against R, on series that are not among the recorded reference cases."""

import inspect
import itertools

import numpy as np
import pytest

import countinar as ci
from countinar.r import coconots
from countinar.r._bridge._values import call, from_sexp
from countinar.r._lists import python_name
from countinar.r.coconots._counterpart import judge_coco
from validation.r.oracle import ask, chosen, close, need, same_law

pytestmark = pytest.mark.filterwarnings("ignore::countinar.BoundaryWarning")
STRIKES = ci.datasets.load("strikes").to_numpy()
ALPHAS = {1: [0.45], 2: [0.2, 0.15, 0.25]}


def grid():
    choices = itertools.product((1, 2), ("Poisson", "GP"), (1, 2), (None, "log", "identity"))
    for number, (seed, kind, order, link) in enumerate(choices):
        # R's search rarely ends for a Poisson model of order 2 with covariates.
        if not (link and (kind, order) == ("Poisson", 2)):
            key = f"{kind}-{order}-{link or 'plain'}-{seed}"
            own = {"type": kind, "order": order, "link_function": link or "log"}
            yield {"key": key, "recorded": seed == 1, "seed": number, "link": link, "own": own}


@pytest.mark.parametrize("case", chosen(grid()))
def test_a_fit_and_what_follows(case):
    own, wave = case["own"], np.round(1 + np.sin(np.arange(81) / 2), 3)
    design = np.column_stack([np.ones(81), wave]) if case["link"] else None
    xreg, xcast = (None, None) if design is None else (design[:80], design[80:])
    par = [*ALPHAS[own["order"]], *[0.2] * (own["type"] == "GP")]
    par = np.array([0.8, *par] if xreg is None else [*par, 0.4 * (case["link"] != "log"), 0.3])
    question = {"seed": case["seed"], "par": par, "xreg": xreg, "xcast": xcast, **own}
    r = ask("coconots", "coco_case", case["key"], recorded=case["recorded"], **question)

    fit = coconots.cocoReg(data=r["ts"], xreg=None if xreg is None else np.array(xreg), **own)
    there = coconots.cocoReg(data=r["ts"], xreg=xreg, **own, coefficients=r["answer"]["par"])
    assert list(fit.par.index) == r["names"]
    # R's own likelihood is wrong for some fits; its mean log score is right for all.
    close(there.likelihood, -r["answer"]["scores"]["log.score"] * (80 - own["order"]))
    assert fit.likelihood >= there.likelihood - 1e-6
    close(coconots.fitted(there), r["fitted"])
    close(coconots.predict(there, max=20, xcast=xcast)[0].density, r["density"])
    table = judge_coco(fit, r["answer"])
    assert table.explained, table


def test_simulated_paths_agree_in_distribution():
    par = np.array([0.8, 0.2, 0.15, 0.25, 0.2])
    theirs = np.array(ask("coconots", "coco_draws", "GP-2", par=par))
    ours = coconots.cocoSim("GP", 2, par, len(theirs), rng=1)
    for statistic in (
        lambda x: x[::15],
        lambda x: np.diff(x)[::15],
        lambda x: x[2::15] - x[:-2:15],
    ):
        same_law(statistic(ours), statistic(theirs))


def test_arguments_have_the_names_and_order_of_r():
    for name, theirs in ask("coconots", "coco_arguments", "all").items():
        parameters = inspect.signature(getattr(coconots, name)).parameters.values()
        ours = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
        assert ours == [python_name(each) for each in theirs if each != "..."]


def test_crosscheck_and_objects_across_the_bridge():
    need("coconots")
    exog = {"wave": np.cos(np.arange(len(STRIKES)) / 2)}
    fit = ci.INAR(STRIKES, innovation="poisson", exog=exog).fit()
    table = ci.r.crosscheck(fit)
    assert table.explained, table
    assert "known fault" in table.loc["likelihood", "verdict"]
    theirs = ci.r.to_r(ci.ConvolutionAR(STRIKES, 1, "genpoisson", exog).fit())
    back = ci.r.from_r(theirs)
    assert list(back.params.index) == ["alpha.L1", "intercept", "wave", "dispersion"]
    score = from_sexp(call("function(fit) coconots::cocoScore(fit)$log.score", theirs))
    close(score, -back.llf / back.nobs)
