"""Central differences, to check a model's analytic derivatives."""

import numpy as np


def search_scale_differences(model, function, params, steps):
    """The derivatives of `function` of the parameters, with a last axis for the parameters."""
    columns = []
    for j, (parameter, step) in enumerate(zip(model.parameters, steps, strict=True)):
        transform, up, down = parameter.transform, params.copy(), params.copy()
        up[j] = transform.to_public(transform.to_search(params[j]) + step)
        down[j] = transform.to_public(transform.to_search(params[j]) - step)
        columns.append((np.asarray(function(up)) - function(down)) / (2 * step))
    return np.stack(columns, axis=-1)
