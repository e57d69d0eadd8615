"""How often `analyze` reports what is not there, on stationary series from models that it tries."""

import pandas as pd

import countinar as ci
from countinar.processes import IIDProcess, INARProcess, INGARCHProcess

LENGTH, REPLICATIONS = 120, 100
PROCESSES = {
    "independent Poisson(3)": IIDProcess(ci.laws.Poisson(3)),
    "Poisson INAR(1), alpha 0.5": INARProcess([0.5], ci.laws.Poisson(1)),
    "Poisson INGARCH(1,1), persistence 0.8": INGARCHProcess(0.6, [0.4], [0.4]),
}
QUESTIONS = ["overdispersion", "zeros", "trend", "season", "break"]


def main() -> None:
    print(f"| process | {' | '.join(QUESTIONS)} | no model fits |\n" + "|---" * 7 + "|")
    for name, process in PROCESSES.items():
        analyses = (
            ci.analyze(x, 1, period=12, rng=seed)
            for seed, x in enumerate(process.simulate(LENGTH, REPLICATIONS, rng=1))
        )
        rates = pd.DataFrame(
            [*(a.findings[question].found is True for question in QUESTIONS), not a.adequate]
            for a in analyses
        ).mean()
        print(f"| {name} | {' | '.join(f'{rate:.0%}' for rate in rates)} |", flush=True)


if __name__ == "__main__":
    main()
