"""The thinning, DAR and iid processes."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import countinar as ci
from countinar import laws, processes
from countinar.processes import AlzaidAlOshProcess, DARProcess, IIDProcess
from tests.laws.twins import assert_drawn_from
from tests.processes.thinning_twins import KINDS, example

every_kind = pytest.mark.parametrize("kind", KINDS)
FIRST_ORDER = [
    *map(example, KINDS),
    *(KINDS[kind][0].from_marginal(3, 1, 0.7) for kind in KINDS),
    *(KINDS[kind][0].from_marginal(3, 2, 0) for kind in KINDS),
    DARProcess(laws.NegativeBinomial(3, 2), 0.4),
    IIDProcess([0.2, 0.1, 0.7]),
]


def test_worked_values():
    found = [example(kind).transition_matrix(5)[3, 2] for kind in KINDS]
    assert_allclose(found, [0.2356243800, 0.1864980865, 0.1325583893, 0.1828605020], atol=1e-10)
    innovations = [0.4099634130, 0.1756986056, 0.1280089841, 0.09100470631]
    assert_allclose(example("nb_inar").transition_matrix(3)[0], innovations, atol=1e-10)
    quasi_binomial = [0.2875739645, 0.3408284024, 0.2556213018, 0.1159763314]
    survivors = processes.GPQINARProcess(3, 0.3, 0.4)._survivor_pmf(3)
    assert_allclose(survivors, quasi_binomial, atol=1e-10)


@every_kind
def test_transitions_match_the_textbook_sums(kind):
    _, twin, names, parameters = KINDS[kind]
    process, matrix = example(kind), example(kind).transition_matrix(60)
    assert [getattr(process, name) for name in names] == pytest.approx(parameters)
    for x, y in [(0, 0), (0, 9), (7, 0), (4, 4), (60, 3), (2, 55), (50, 60)]:
        expected = twin(x, y, *parameters)
        assert_allclose([matrix[x, y], np.exp(process.transition_logpmf(x, y))], expected, 1e-10)


@every_kind
@pytest.mark.parametrize("dispersion", [1, 1 + 1e-12])
def test_the_poisson_limit(kind, dispersion):
    process = KINDS[kind][0].from_marginal(4, dispersion, 0.5)
    assert np.exp(process.transition_logpmf(3, 2)) == pytest.approx(0.1860860145, abs=1e-10)


@pytest.mark.parametrize("process", FIRST_ORDER, ids=repr)
def test_the_marginal_is_stationary_with_correlation_rho(process):
    matrix, pmf = process.transition_matrix(), process.stationary_pmf()
    k = np.arange(len(pmf))
    assert_allclose(pmf @ matrix, pmf, atol=1e-14)
    flow = pmf[:, None] * matrix
    assert (k @ flow @ k - process.mean**2) / process.var == pytest.approx(process.acf(1)[1])
    assert_allclose(np.exp(process.transition_logpmf(k[:9, None], k[:9])), matrix[:9, :9], 1e-11)
    if not isinstance(process, processes.NBINARProcess):
        assert_allclose(flow, flow.T, atol=1e-15)
    solved = processes.stationary_distribution(matrix / matrix.sum(axis=1, keepdims=True))
    assert_allclose(solved, pmf, atol=1e-13)


@given(
    st.sampled_from(sorted(KINDS)),
    st.floats(0.01, 3000),
    st.floats(1, 8),
    st.floats(0, 0.99),
    st.floats(0, 2),
)
def test_any_transition_law_has_its_moments(kind, mean, dispersion, rho, level):
    process, x = KINDS[kind][0].from_marginal(mean, dispersion, rho), round(level * mean)
    start, pmf = process._transition_pmf(x)
    k = start + np.arange(len(pmf))
    centre = rho * x + (1 - rho) * mean
    assert (pmf.sum(), pmf @ k) == pytest.approx((1, centre), rel=1e-7)
    variance = process._conditional_variance(np.array([x]))[0]
    assert pmf @ (k - centre) ** 2 == pytest.approx(variance, rel=1e-4)
    assert process.transition_logpmf(x, k[pmf.argmax()]) == pytest.approx(np.log(pmf.max()))


@pytest.mark.parametrize("process", FIRST_ORDER, ids=repr)
def test_simulated_pairs_follow_the_joint_law(process):
    joint = process.stationary_pmf()[:, None] * process.transition_matrix()
    pairs = process.simulate(2, size=100_000, rng=5)
    assert_drawn_from(pairs @ [len(joint), 1], joint)


@every_kind
@pytest.mark.parametrize("start", [0, 20, 200])
def test_a_fixed_start(kind, start):
    process = example(kind)
    pmf = np.exp(process.transition_logpmf(start, np.arange(500)))
    assert_drawn_from(process.simulate(1, size=20_000, rng=6, start=start), pmf)


@pytest.mark.parametrize("process", [*FIRST_ORDER[:4], *FIRST_ORDER[-2:]], ids=repr)
def test_a_path_depends_only_on_the_seed_and_its_number(process):
    paths = process.simulate(30, size=50, rng=7)
    assert_array_equal(pickle.loads(pickle.dumps(process)).simulate(30, size=3, rng=7), paths[:3])
    assert len(np.unique(paths, axis=0)) == 50


def test_laws_too_wide_for_a_table():
    path = IIDProcess(laws.Poisson(1e9)).simulate(10_000, rng=8)
    assert abs(path.mean() - 1e9) < 5 * np.sqrt(1e9 / 10_000)
    process = processes.NBRCINARProcess.from_marginal(1e7, 100, 0.5)
    assert abs(process.simulate(10_000, rng=8).mean() - 1e7) < 5 * np.sqrt(3 * 1e9 / 10_000)


def filtered(process, history):
    """The joint law of the next count and of those then due, given a stationary history."""
    due = stats.poisson.pmf(np.arange(25), process.a2 * process.mean)
    for count, following in zip(history, [*history[1:], None], strict=True):
        joint = np.zeros((100, count + 1))
        for number, weight in enumerate(due):
            step = process.state_transition_pmf(count, number)
            joint[: len(step)] += weight * step
        if following is not None:
            due = joint[following] / joint[following].sum()
    return joint


def test_larssons_parameters():
    process = AlzaidAlOshProcess.from_gamma(0.5, -0.2, lam=1)
    assert (process.a1, process.a2) == pytest.approx((0.2254033308, 0.2745966692), abs=1e-10)
    assert -np.diff(process.acf([1, 2]))[0] / 0.5 == pytest.approx(-0.2)
    assert AlzaidAlOshProcess.from_gamma(0.8, 0.2, 1).a2 == pytest.approx(0, abs=1e-14)
    zeros = [filtered(process, [first, 3, 3])[0].sum() for first in (0, 6)]
    assert_allclose(zeros, [0.0805, 0.0631], atol=5e-5)


def test_second_order_paths():
    process = AlzaidAlOshProcess(0.3, 0.4, 0.6)
    paths = process.simulate(4, size=200_000, rng=9)
    assert_drawn_from(paths[:, 3], stats.poisson.pmf(np.arange(25), 2))
    assert_drawn_from(
        paths[(paths[:, :2] == [3, 1]).all(axis=1), 2], filtered(process, [3, 1]).sum(axis=1)
    )
    assert_allclose(np.corrcoef(paths.T)[0], process.acf(3), atol=5 * np.sqrt(1.5 / len(paths)))
    after_start = process.simulate(1, size=50_000, rng=9, start=[10, 0])
    pmf = np.convolve(stats.binom.pmf(range(11), 10, 0.4), stats.poisson.pmf(range(20), 0.6))
    assert_drawn_from(after_start, pmf)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: processes.NBINARProcess(0, 0.5, 0.5), "r must"),
        (lambda: processes.NBRCINARProcess(1, 1, 0.5), "p must"),
        (lambda: processes.NBIINARProcess(1, 1, 1), "rho"),
        (lambda: processes.GPQINARProcess(1, -0.1, 0.5), "theta"),
        (lambda: processes.NBINARProcess.from_marginal(2, 0.9, 0.5), "dispersion"),
        (lambda: AlzaidAlOshProcess(0.6, 0.4, 1), r"a1 \+ a2"),
        (lambda: AlzaidAlOshProcess.from_gamma(0.8, 0.3, 1), "gamma"),
        (lambda: DARProcess([1.0], -0.1), "rho"),
        (lambda: example("nb_inar").simulate(5, start=-1), "start"),
        (lambda: example("nb_inar").simulate(5, start=[1, 2]), "start"),
        (lambda: example("nb_inar").transition_logpmf(1, 0.5), "fractional"),
        (lambda: example("nb_inar").transition_logpmf(1, 10**6), "limit"),
        (lambda: example("nb_inar").transition_matrix(10**5), "limit"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ci.CountinarError, match=message):
        call()
