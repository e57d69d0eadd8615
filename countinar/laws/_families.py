"""The registry of families, from which models take `dist=` and `innovation=`."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from functools import cache
from typing import Any, TypeVar

from countinar.core._errors import ParameterError
from countinar.core._registry import Registry
from countinar.laws._family import Family, check_definition

FAMILIES: Registry[Family] = Registry("distribution")
#: Functions that build a family from the one named after their prefix.
WRAPPERS: dict[str, Callable[[str], Family]] = {}

Definition = TypeVar("Definition", bound=Family | type[Family])


def register_law(family: Definition) -> Definition:
    """Make a family known by its name to every model, to saved fits and to the command.

    Parameters
    ----------
    family : Family or a subclass of it
        A class is called with no arguments.

    Returns
    -------
    Family or type
        The argument, so that the function can decorate a class.

    Examples
    --------
    >>> from scipy import stats
    >>> import countinar as ci
    >>> @ci.laws.register_law
    ... class PlainPoisson(ci.laws.Family):
    ...     name = "plain_poisson"
    ...     def logpmf(self, k, mean, shape):
    ...         return stats.poisson.logpmf(k, mean)
    ...     def variance(self, mean, shape):
    ...         return mean
    >>> ci.laws.get_family("plain_poisson").law(2.0).pmf(0).round(4)
    np.float64(0.1353)
    >>> ci.laws.unregister_law("plain_poisson")
    """
    if isinstance(family, str):
        raise ParameterError(f"register_law takes a Family, not a name; got {family!r}.")
    instance = get_family(family, "family")
    FAMILIES.add(instance.name, instance)
    return family


def unregister_law(name: str) -> None:
    """Forget a family that `register_law` added.

    Parameters
    ----------
    name : str

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.unregister_law("poisson")
    Traceback (most recent call last):
    countinar.core._errors.ParameterError: 'poisson' is not a family that register_law added.
    """
    if name not in FAMILIES or FAMILIES[name].kernel is not None:
        raise ParameterError(f"{name!r} is not a family that register_law added.")
    FAMILIES.remove(name)


def get_family(family: str | Family | type[Family], argument: str = "dist") -> Family:
    """The family of this name, or the one that is given.

    Parameters
    ----------
    family : str, Family or a subclass of it
    argument : str
        What an error message calls `family`.

    Returns
    -------
    Family

    Examples
    --------
    >>> import countinar as ci
    >>> negbin = ci.laws.get_family("negbin")
    >>> negbin.shape_names, negbin.variance([1.0, 4.0], [2.0])
    (('size',), array([ 1.5, 12. ]))
    """
    if isinstance(family, str):
        if family in FAMILIES:
            return FAMILIES[family]
        for prefix, wrap in WRAPPERS.items():
            if family.startswith(prefix) and family.removeprefix(prefix) in FAMILIES:
                return wrap(family.removeprefix(prefix))
    elif isinstance(family, type) and issubclass(family, Family):
        return _instance(family)
    elif isinstance(family, Family):
        if family.kernel is None:
            check_definition(family)
        return family
    raise ParameterError(
        f"{argument} must be one of {', '.join(map(repr, family_names()))}, or a Family; "
        f"got {family!r}. A family of your own is known by name once register_law has added it."
    )


def family_names(*, bounded: bool | None = None) -> tuple[str, ...]:
    """The names of the registered families of counts.

    Parameters
    ----------
    bounded : bool, optional
        Keep only the families that need trials, or only those that do not.

    Returns
    -------
    tuple of str

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.family_names()[:3]
    ('poisson', 'geometric', 'negbin')
    """
    built_in_first = sorted(
        FAMILIES.values(), key=lambda each: (each.kernel is None, each.kernel or 0)
    )
    return tuple(
        family.name
        for family in built_in_first
        if not family.continuous and bounded in (None, family.bounded)
    )


class FamilyNames(Collection[str]):
    """`family_names` as it is whenever it is read, for a model's `choices`."""

    def __init__(self, bounded: bool | None = None, others: tuple[str, ...] = ()) -> None:
        self._bounded, self._others = bounded, others

    def __iter__(self) -> Iterator[str]:
        return iter(self._others + family_names(bounded=self._bounded))

    def __len__(self) -> int:
        return len(self._others + family_names(bounded=self._bounded))

    def __contains__(self, name: object) -> bool:
        return name in self._others + family_names(bounded=self._bounded)


def name_if_known(family: Family) -> str | Family:
    """What a model's `get_config` gives: the name if that leads back to such a family."""
    try:
        known = get_family(family.name)
    except ParameterError:
        return family
    if known is family:
        return family.name
    try:
        is_same = type(known) is type(family) and _settings(known) == _settings(family)
    except ValueError:  # a setting is an array
        is_same = False
    return family.name if is_same else family


def _settings(family: Family) -> dict[str, Any]:
    derived = ("_lent_kernel", "shape_names", "title")
    return {name: value for name, value in vars(family).items() if name not in derived}


@cache
def _instance(definition: Any) -> Family:
    missing = sorted(definition.__abstractmethods__)
    if missing:
        raise ParameterError(
            f"The family {definition.__name__} must define {' and '.join(missing)}."
        )
    family: Family = definition()
    check_definition(family)
    return family
