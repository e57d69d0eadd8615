"""The thinning processes' transition laws, as the literature writes them."""

import numpy as np
from scipy import special, stats

from countinar import processes


def genpoisson(k, lam, theta):
    return lam / (lam + theta * k) * stats.poisson.pmf(k, lam + theta * k)


def nb_inar(x, y, r, p, rho):
    q = 1 - p
    c = rho * q / (p + rho * q)
    f = [(p + rho * q) ** r]
    for k in range(1, y + 1):
        f.append(r / k * sum((q**i - c**i) * f[k - i] for i in range(1, k + 1)))
    j = np.arange(min(x, y) + 1)
    return stats.binom.pmf(j, x, rho) @ np.array(f)[y - j]


def nb_rcinar(x, y, r, p, rho):
    j = np.arange(min(x, y) + 1)
    kept = stats.betabinom.pmf(j, x, r * rho, r * (1 - rho))
    return kept @ stats.nbinom.pmf(y - j, r * (1 - rho), p)


def nb_iinar(x, y, r, a, rho):
    j, w = np.arange(min(x, y) + 1), a / (1 + a)
    return stats.binom.pmf(j, x, w * rho) @ stats.nbinom.pmf(y - j, r + j, w)


def gp_qinar(x, y, lam, theta, rho):
    j, phi = np.arange(min(x, y) + 1), theta / lam
    kept = special.comb(x, j) * rho * (1 - rho) * (rho + j * phi) ** (j - 1)
    kept *= (1 - rho + (x - j) * phi) ** (x - j - 1) / (1 + x * phi) ** (x - 1)
    return kept @ genpoisson(y - j, (1 - rho) * lam, theta)


#: The process, its twin, the names of their parameters and an example of them.
KINDS = {
    "nb_inar": (processes.NBINARProcess, nb_inar, ("r", "p", "rho"), (2.5, 0.4, 0.5)),
    "nb_rcinar": (processes.NBRCINARProcess, nb_rcinar, ("r", "p", "rho"), (2.5, 0.4, 0.5)),
    "nb_iinar": (processes.NBIINARProcess, nb_iinar, ("r", "a", "rho"), (2.5, 0.8, 0.5)),
    "gp_qinar": (processes.GPQINARProcess, gp_qinar, ("lam", "theta", "rho"), (3, 0.3, 0.5)),
}


def example(kind):
    process_type, _, _, parameters = KINDS[kind]
    return process_type(*parameters)
