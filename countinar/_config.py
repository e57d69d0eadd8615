"""What a compiler needs in order to build against countinar."""

from pathlib import Path


def get_include() -> str:
    """The folder that holds ``countinar.h``, the header of the compiled API.

    Cython code needs no include folder: ``from countinar.capi cimport ...`` is enough.

    Returns
    -------
    str

    Examples
    --------
    >>> import os
    >>> import countinar as ci
    >>> "countinar.h" in os.listdir(ci.get_include())
    True
    """
    return str(Path(__file__).resolve().parent / "include")
