"""The gamma distribution, for real-valued processes with the recursion of INGARCH."""

from countinar._ext.bindings.families import kernel_code
from countinar.core._parameters import Parameter
from countinar.laws._compiled import CompiledFamily
from countinar.laws._families import register_law


@register_law
class _GammaFamily(CompiledFamily):
    name, title, kernel = "gamma", "gamma", kernel_code("gamma")
    parameters = (Parameter("shape", lower=1e-300),)
    continuous = True
