"""The kernels' status codes."""

from countinar._ext.bindings.base import STATUSES

OK = STATUSES["ok"]
NOT_CONVERGED = STATUSES["not_converged"]
DEGENERATE = STATUSES["degenerate"]
TOO_LARGE = STATUSES["too_large"]
