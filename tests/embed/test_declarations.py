"""capi.pxd, the header, the compiled module and the manual agree, and an ABI only grows."""

import runpy
from pathlib import Path

import countinar as ci
from countinar import capi
from countinar.embed import ctypes_api
from countinar.embed._declarations import constants, functions

ROOT = Path(__file__).resolve().parents[2]


def test_the_header_is_current():
    written = runpy.run_path(str(ROOT / "scripts" / "write_header.py"))["header"]()
    assert Path(ci.get_include(), "countinar.h").read_text() == written


def test_the_module_exports_what_is_declared():
    marker = f"cnt_supports_abi_{ctypes_api.CNT_ABI_VERSION}"
    assert set(capi.__pyx_capi__) == {marker, *(function.name for function in functions())}
    assert ctypes_api.cnt_abi_version() == ctypes_api.CNT_ABI_VERSION


def test_no_released_declaration_has_changed():
    current = {f"{name} = {value}" for name, value in constants().items()}
    for name, result, arguments in functions():
        current.add(f"{result.c_type} {name}({', '.join(arg.c_type for arg in arguments)})")
    released = Path(__file__).with_name(f"abi_{ctypes_api.CNT_ABI_VERSION}.txt").read_text()
    assert set(released.splitlines()) - current == set()


def test_released_functions_keep_their_places():
    """Object files that were compiled with an earlier header share its table."""
    released = Path(__file__).with_name("abi_1.txt").read_text()
    names = [function.name for function in functions()]
    listed = [name for name in names if f" {name}(" in released]
    assert names[: len(listed)] == listed


def test_the_manual_names_every_function():
    manual = (ROOT / "docs" / "guide" / "embedding.md").read_text("utf-8")
    assert [function.name for function in functions() if function.name not in manual] == []
