"""Tables that the registries fill, each under a line such as ``<!-- generated: models -->``."""

import re
from collections.abc import Iterable, Iterator

import countinar as ci
from countinar.cli._messages import flag_of
from countinar.cli._model import command_models, options_of
from countinar.workflows.selection._candidates import distributions_of

_TABLE = re.compile(r"^(<!-- generated: (\w+) -->\n)(?:\n?(?:\|.*\n)+)?", re.M)


def _models() -> Iterator[list[str]]:
    yield ["Model", "Key", "Covariates", "Exposure", "Trials", "Gaps", "Distributions", "Links"]
    for key, model in ci.models.registered_models().items():
        if model.__module__.startswith("countinar."):
            tags = model.tags
            marks = [
                "yes" * takes for takes in (tags.exog, tags.exposure, tags.trials, tags.missing)
            ]
            laws = [name for name in distributions_of(model) if _is_ours(name)]
            links = model.choices.get("link", ())
            yield [f"`{model.__name__}`", f"`{key}`", *marks, ", ".join(laws), ", ".join(links)]


def _is_ours(name: str) -> bool:
    """Whether the distribution is built in, and not one that a test or a page has registered."""
    is_family = name in ci.laws.family_names()
    return not is_family or type(ci.laws.get_family(name)).__module__.startswith("countinar.")


def _flags() -> Iterator[list[str]]:
    yield ["`--model`", "Flags"]
    for key, model in command_models().items():
        if model.__module__.startswith("countinar."):
            yield [f"`{key}`", ", ".join(f"`{flag_of(name)}`" for name in options_of(model))]


_TABLES = {"models": _models, "flags": _flags}


def _markdown(rows: Iterable[list[str]]) -> str:
    header, *body = rows
    lines = [f"| {' | '.join(row)} |" for row in (header, *body)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]]) + "\n"


def refreshed(text: str) -> str:
    """The text with its generated tables made anew."""
    return _TABLE.sub(lambda match: f"{match[1]}\n{_markdown(_TABLES[match[2]]())}", text)
