"""How often `analyze` reports what is not there, on stationary series from models that it tries."""

import pandas as pd

import countinar as ci
from countinar.processes import IIDProcess, INARProcess, INGARCHProcess

LENGTH, REPLICATIONS = 120, 100
PROCESSES = {
    "independent Poisson(3)": IIDProcess(ci.laws.Poisson(3)),
    "independent Poisson(0.03)": IIDProcess(ci.laws.Poisson(0.03)),
    "independent Poisson(0.1)": IIDProcess(ci.laws.Poisson(0.1)),
    "Poisson INAR(1), alpha 0.5": INARProcess([0.5], ci.laws.Poisson(1)),
    "Poisson INGARCH(1,1), persistence 0.8": INGARCHProcess(0.6, [0.4], [0.4]),
}
QUESTIONS = ["dependence", "overdispersion", "zeros", "trend", "season", "break"]


def main() -> None:
    columns = ["process", *QUESTIONS, "no model fits"]
    print(f"| {' | '.join(map(str.capitalize, columns))} |\n" + "|---" * len(columns) + "|")
    for name, process in PROCESSES.items():
        analyses = (
            ci.analyze(x, 1, period=12, rng=seed)
            for seed, x in enumerate(process.simulate(LENGTH, REPLICATIONS, rng=1))
            if x.any()  # a series of zeros is refused
        )
        rates = pd.DataFrame(
            [*(a.findings[question].found is True for question in QUESTIONS), not a.adequate]
            for a in analyses
        ).mean()
        cells = [f"{rate:.0%}" for rate in rates]
        if not isinstance(process, IIDProcess):
            cells[QUESTIONS.index("dependence")] = "real"
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
