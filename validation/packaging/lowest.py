"""Print the lowest versions that pyproject.toml declares, with the tools that the tests need."""

import tomllib
from pathlib import Path

SETTINGS = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
EXTRAS = ("plot", "excel", "parquet", "dask", "numba")
# pandas 2.2 cannot read the time zones of later releases of dateutil.
TOOLS = (
    "hypothesis",
    "mpmath",
    "polars",
    "pytest",
    "pytest-xdist",
    "XlsxWriter",
    "python-dateutil<3",
)


def pins(*further: str) -> list[str]:
    project = SETTINGS["project"]
    extras = [item for extra in EXTRAS for item in project["optional-dependencies"][extra]]
    declared = {*project["dependencies"], *extras, *further}
    return [*sorted(requirement.replace(">=", "==") for requirement in declared), *TOOLS]


if __name__ == "__main__":
    print(*pins())
