# The functions are compiled ones, which capi.pxd declares. Python sees only their capsules.
__pyx_capi__: dict[str, object]
