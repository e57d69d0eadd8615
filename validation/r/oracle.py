"""R's answers to the questions in peers.R, live or from the record.

COUNTINAR_R=live puts every question to R, and COUNTINAR_R=record also stores the compact subset.
Otherwise questions for the packages are replayed, and those for base R are live if R is there.
With COUNTINAR_R_CACHE=FOLDER a live run keeps all its answers there, and can be resumed. Empty
the folder after a change to peers.R.
"""

import hashlib
import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import countinar as ci
from countinar.r._bridge._session import interface, require_package
from countinar.r._bridge._values import call, from_sexp, function, versions
from countinar.r.coconots._counterpart import FIT_COCO
from countinar.r.glarma._counterpart import FIT_GLARMA
from countinar.r.tscount._counterpart import DESCRIBE_TSGLM

HERE = Path(__file__).parent
RECORD = HERE / "recorded"
MODE = os.environ.get("COUNTINAR_R", "replay")
CACHE = os.environ.get("COUNTINAR_R_CACHE")
if MODE not in ("replay", "live", "record"):
    raise pytest.UsageError(f"COUNTINAR_R must be replay, live or record; got {MODE!r}.")

_LOAD = """function(path, describe, fit_coco, fit_glarma) {
  peers <- new.env(parent = globalenv())
  peers$describe <- describe
  peers$fit_coco <- fit_coco
  peers$fit_glarma <- fit_glarma
  sys.source(path, peers)
  peers
}"""


@cache
def why_absent(package="base"):
    """The reason that R or this package cannot be used, or None."""
    try:
        interface()
        require_package(package)
    except ci.MissingDependencyError as error:
        return str(error)
    return None


def need(package="base"):
    if reason := why_absent(package):
        pytest.skip(reason)


def ask(package, question, key, /, *, recorded=True, **arguments):
    """What the function `question` of peers.R returns. `key` names it in the record."""
    name = f"{question}-{key}.json"
    digest = hashlib.sha256(_to_json(arguments).encode()).hexdigest()[:16]
    if MODE == "replay" and (package != "base" or why_absent()):
        entry = json.loads((RECORD / name).read_text())
        assert entry["arguments"] == digest, "The question has changed. Run COUNTINAR_R=record."
        return entry["answer"]
    kept = Path(CACHE, f"{digest}-{name}") if CACHE else None
    if kept and kept.exists():
        text = kept.read_text()
    else:
        need(package)
        answer = from_sexp(call(_peers_in_r()[question], **arguments))
        release = versions(package)
        text = _to_json({"versions": release, "arguments": digest, "answer": answer}) + "\n"
        if kept:
            _store(kept, text)
    if MODE == "record" and recorded:
        _store(RECORD / name, text)
    return json.loads(text)["answer"]


def chosen(cases):
    """Parameters for all these cases in a live run, and otherwise for those in the record."""
    return [
        pytest.param(case, id=case["key"]) for case in cases if MODE != "replay" or case["recorded"]
    ]


def close(found, expected, tolerance=1e-8, scale=None):
    """Errors are measured against max(1, |value|), unless a scale is given."""
    found, expected = (np.asarray(each, dtype=float).ravel() for each in (found, expected))
    assert found.shape == expected.shape
    scale = np.maximum(1, np.abs(expected)) if scale is None else np.ravel(scale)
    scale = np.where(np.isfinite(scale) & (scale > 0), scale, 1)
    assert_allclose(found / scale, expected / scale, rtol=0, atol=tolerance)


def close_matrix(found, expected, tolerance=1e-8):
    roots = np.sqrt(np.abs(np.diag(np.atleast_2d(expected))))
    close(found, expected, tolerance, np.outer(roots, roots))


def same_law(first, second):
    """Two independent samples pass the Kolmogorov-Smirnov test at the level 1e-6."""
    from scipy.stats import ks_2samp

    # Rounding keeps the ties of discrete statistics, which only make the test conservative.
    assert ks_2samp(np.round(first, 9), np.round(second, 9), method="asymp").pvalue > 1e-6
    same_mean(first, second)


def same_mean(first, second):
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    spread = np.concatenate([first, second]).std()
    assert abs(first.mean() - second.mean()) <= 5 * spread * np.hypot(
        len(first) ** -0.5, len(second) ** -0.5
    )


def plausible_quantile(found, quantiles, level, draws):
    """`found`, from so many draws, lies between the true `quantiles` five standard errors away."""
    reach = 5 * np.sqrt(level * (1 - level) / draws)
    assert (np.asarray(quantiles(max(level - reach, 1e-9))) <= found).all()
    assert (np.asarray(quantiles(min(level + reach, 1 - 1e-9))) >= found).all()


@cache
def _peers_in_r():
    return call(
        _LOAD, str(HERE / "peers.R"), *map(function, (DESCRIBE_TSGLM, FIT_COCO, FIT_GLARMA))
    )


def _store(path, text):
    """Whole or not at all, since other test processes may read it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(text)
    draft.replace(path)


def _to_json(value):
    def plain(array):
        whole = np.isfinite(array).all() and (array == np.round(array)).all()
        return (array.astype(np.int64) if whole and (abs(array) < 2**53).all() else array).tolist()

    return json.dumps(value, default=plain, separators=(",", ":"))
