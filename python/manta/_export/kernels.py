"""The C99 header and source of an export."""

import itertools
from collections.abc import Iterator, Mapping

from .. import _core
from ..ir import Graph
from .description import PREFIX, Export, Kernel

_HELPERS = """
static inline int all_finite(const double *numbers, int count) {
    for (int k = 0; k < count; ++k) {
        if (!isfinite(numbers[k])) return 0;
    }
    return 1;
}

static inline void copy(const double *from, double *to, int count) {
    for (int k = 0; k < count; ++k) to[k] = from[k];
}
"""

_CONVENTIONS = """\
/* Units are SI, and quaternions are Hamilton (w, x, y, z). The functions keep nothing between calls. No array that one
   writes may overlap another. An empty array may be NULL. Where a function returns an int, it is 0 if the step could
   not be done, as when a number is not finite, and what it wrote must then be thrown away. */
"""


def _all_kernels(export: Export) -> Iterator[Kernel]:
    starts = {struct.name.lower(): struct.initial for struct in (export.state, export.inputs, export.parameters)}
    for name, values in (starts | {"memory": export.memory, "latches": export.latches}).items():
        if values:
            yield Kernel(
                f"initial_{name}", f"The {name} at the time of the export.", {}, {name: len(values)}, values.copy
            )
    yield from export.kernels


def _signature(kernel: Kernel, prefix: str) -> str:
    taken = [f"double {name}" if size is None else f"const double *{name}" for name, size in kernel.takes.items()]
    parameters = ", ".join(taken + [f"double *{name}" for name in kernel.gives])
    return f"{'int' if kernel.checks else 'void'} {prefix}_{kernel.name}(\n    {parameters})"


def header(export: Export, prefix: str) -> str:
    """Declares the functions, the arrays' sizes, and where each name is in them. Every name starts with `prefix`."""
    upper, lines = prefix.upper(), []
    for struct in export.structs:
        lines.append(f"    {upper}_{struct.name.upper()}_SIZE = {struct.size},")
        for name, start, initial, rate in struct.members:
            notes = f"size {len(initial)}" + (f", at {rate:g} Hz" if rate else "")
            lines.append(f"    {upper}_{struct.name.upper()}_AT_{name} = {start}, /* {notes} */")
    sizes = {"MEMORY": len(export.memory), "LATCHES": len(export.latches), "TANGENT": export.tangent_size}
    lines += [f"    {upper}_{name}_SIZE = {size}," for name, size in sizes.items() if size]
    constants = "\n".join(lines)
    functions = "\n".join(
        "/* {} */\n{};\n".format(kernel.comment.replace("\n", "\n   "), _signature(kernel, prefix))
        for kernel in _all_kernels(export)
    )
    return f"""\
#ifndef {upper}_KERNELS_H
#define {upper}_KERNELS_H

{_CONVENTIONS}
enum {{
{constants}
}};

#ifdef __cplusplus
extern "C" {{
#endif

{functions}
#ifdef __cplusplus
}}
#endif

#endif
"""


def source(export: Export, prefix: str, header_name: str) -> str:
    """Defines the functions."""
    tapes: list[_core.Tape] = []
    functions = "".join(
        f"\n{_signature(each, prefix)} {{\n{_body(each, prefix, tapes)}}}\n" for each in _all_kernels(export)
    )
    return f'#include "{header_name}"\n\n{_core.C_PRELUDE}{_HELPERS}{_core.c_tables(tapes)}{functions}'


def _elements(sizes: Mapping[str, int | None]) -> dict[str, list[str]]:
    return {name: [name] if size is None else [f"{name}[{k}]" for k in range(size)] for name, size in sizes.items()}


def _body(kernel: Kernel, prefix: str, tapes: list[_core.Tape]) -> str:
    """The statements of `kernel`. Its tapes are added to `tapes`."""
    opening = "    " + " ".join(f"(void){name};" for name in [*kernel.takes, *kernel.gives]) + "\n"
    checks = "\n        && ".join([*["failed == 0.0"] * kernel.can_fail, *kernel.checks])
    closing = f"    return {checks};\n" * bool(checks)
    if isinstance(kernel.body, str):
        tapes.extend(kernel.tapes)
        return (opening + kernel.body + closing).replace(PREFIX, prefix)
    taken, chain = _elements(kernel.takes), itertools.chain.from_iterable
    with Graph(kernel.name) as graph:
        arguments = {name: graph._trace.inputs(len(elements)) for name, elements in taken.items()}
        results = kernel.body(**arguments)
    tape = graph._trace.tape(list(chain(arguments.values())), list(results))
    tapes.append(tape)
    given = [*chain(_elements(kernel.gives).values()), *["failed"] * kernel.can_fail]
    statements = _core.c_statements(tape, list(chain(taken.values())), given)
    return "    double failed;\n" * kernel.can_fail + opening + statements + closing
