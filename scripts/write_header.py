"""Write countinar/include/countinar.h from countinar/capi.pxd. A test checks that it is current."""

import re
import textwrap

from countinar.embed._declarations import FUNCTION, PXD, Function, functions, parse_function

HEADER = PXD.parent / "include" / "countinar.h"

# Object files of different releases may be linked together, so neither table ever changes its
# length, nor a function its place.
FIRST_TABLE, SECOND_TABLE = 23, 256

OPENING = """\
/* Written by scripts/write_header.py from capi.pxd. Edit those, not this file.
 *
 * Start Python, and call countinar_import() once while holding the GIL. From then on every thread
 * and every source file of that program or library may call the functions below. */

#ifndef COUNTINAR_H
#define COUNTINAR_H

#include <Python.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The linker merges the copies of these tables, so one import serves every source file. */
typedef void (*cnt_function_)(void);
#if defined(_WIN32) || defined(__CYGWIN__)
#define CNT_MERGED_ __declspec(selectany)
#else
#define CNT_MERGED_ __attribute__((weak, visibility("hidden")))
#endif
CNT_MERGED_ cnt_function_ cnt_functions_[@FIRST@] = {0};
CNT_MERGED_ cnt_function_ cnt_later_functions_[@SECOND@] = {0};
"""

CLOSING = """\
/* Loads the functions. Returns 0, or -1 with a Python exception set: an ImportError if countinar
 * has another ABI version than this header, or is too old to have all its functions. */
static inline int countinar_import(void)
{
    static const char* const names[] = {
@NAMES@
    };
    cnt_function_ found[@COUNT@];
    PyObject* module = PyImport_ImportModule("countinar.capi");
    PyObject* table = module ? PyObject_GetAttrString(module, "__pyx_capi__") : NULL;
    int i;
    Py_XDECREF(module);
    if (!table)
        return -1;
    for (i = 0; i < @COUNT@; i++) {
        PyObject* capsule = PyDict_GetItemString(table, names[i]);
        void* address = capsule ? PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)) : NULL;
        if (!address)
            break;
        memcpy(&found[i], &address, sizeof address); /* ISO C has no cast to a function pointer */
    }
    Py_DECREF(table);
    if (i < @COUNT@) {
        PyErr_Format(PyExc_ImportError, "The installed countinar lacks %s. Upgrade it.", names[i]);
        return -1;
    }
    i = ((int (*)(void)) found[@VERSION@])();
    if (i != CNT_ABI_VERSION) {
        PyErr_Format(PyExc_ImportError,
                     "This program was built for countinar's ABI %d, but ABI %d is installed. "
                     "Rebuild it.", (int) CNT_ABI_VERSION, i);
        return -1;
    }
    for (i = 0; i < @COUNT@; i++) {
        cnt_function_* entry = i < @FIRST@ ? &cnt_functions_[i]
                                      : &cnt_later_functions_[i - @FIRST@];
        if (*entry != found[i]) /* a second import must not race with running calls */
            *entry = found[i];
    }
    return 0;
}

#ifdef __cplusplus
}
#endif

#endif
"""


def wrapped(text: str, indent: str) -> str:
    # Line breaks come after commas alone.
    glued = re.sub(r"(?<!,) ", "\0", text)
    lines = textwrap.wrap(glued, 100, subsequent_indent=indent, break_long_words=False)
    return "\n".join(lines).replace("\0", " ")


def before_import(function: Function) -> str:
    """What a function does while the table is empty."""
    result = function.result
    if result.base == "char":
        return 'return "The API is not loaded: call countinar_import() first.";'
    if result.is_pointer:
        return "if (status)\n            *status = CNT_NOT_IMPORTED;\n        return NULL;"
    if function.name == "cnt_abi_version":
        return "return 0;"
    return "return;" if result.base == "void" else "return CNT_NOT_IMPORTED;"


def definition(function: Function) -> str:
    result, arguments = function.result.c_type, function.arguments
    place = functions().index(function)
    later = place - FIRST_TABLE
    entry = f"cnt_functions_[{place}]" if later < 0 else f"cnt_later_functions_[{later}]"
    declared = ", ".join(f"{argument.c_type} {argument.name}" for argument in arguments) or "void"
    types = ", ".join(argument.c_type for argument in arguments) or "void"
    call = f"((signature) {entry})({', '.join(argument.name for argument in arguments)});"
    return "\n".join(
        [
            wrapped(f"static inline {result} {function.name}({declared})", " " * 4),
            "{",
            wrapped(f"    typedef {result} (*signature)({types});", " " * 8),
            f"    if (!{entry}) {{\n        {before_import(function)}\n    }}",
            wrapped(f"    {'' if result == 'void' else 'return '}{call}", " " * 8),
            "}",
        ]
    )


def enumeration(match: re.Match[str]) -> str:
    members = re.sub(r"(= -?\d+)", r"\1,", match[1])
    return f"enum {{\n{members}}};\n"


def header() -> str:
    text = re.sub(r"from libc.*?cnt_supports_abi_\d+\n\n", "", PXD.read_text("utf-8"), flags=re.S)
    text = re.sub(r"(?m)(^|  )#", r"\1//", text)
    text = re.sub(r"(?m)^cdef enum:\n((?:    .*\n)+)", enumeration, text)
    text = re.sub(r"(?m)^cdef struct (\w+) .*$", r"typedef struct \1 \1;", text)
    text = FUNCTION.sub(lambda match: definition(parse_function(match)), text)
    names = [function.name for function in functions()]
    listed = wrapped(" " * 8 + ", ".join(f'"{name}"' for name in names), " " * 8)
    return (
        f"{OPENING}\n{text}\n{CLOSING}".replace("@NAMES@", listed)
        .replace("@COUNT@", str(len(names)))
        .replace("@FIRST@", str(FIRST_TABLE))
        .replace("@SECOND@", str(SECOND_TABLE))
        .replace("@VERSION@", str(names.index("cnt_abi_version")))
    )


if __name__ == "__main__":
    HEADER.write_text(header(), "utf-8", newline="\n")
