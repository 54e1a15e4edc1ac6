"""Users' names as C and C++ identifiers. No other text of theirs reaches a generated file."""

import re
from collections.abc import Collection, Iterable

_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t class
    co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype default
    delete do double dynamic_cast else enum explicit export extern false float for friend goto if inline int long
    mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public register
    reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast struct switch
    template this thread_local throw true try typedef typeid typename typeof union unsigned using virtual void volatile
    wchar_t while xor xor_eq
"""
# What compilers and the standard headers keep for themselves.
_RESERVED = re.compile(
    r"_[A-Z_].*|HUGE_VAL.*|FP_[A-Z0-9_]+|MATH_ERR.*|M_([12]_)?(E|PI|LOG2E|LOG10E|LN2|LN10|SQRT)[A-Z0-9_]*"
    r"|NAN|INFINITY|NULL|EOF|errno|math_errhandling|stdin|stdout|stderr|std|linux|unix|i386"
)


def identifier(name: object, what: str, taken: Collection[str] = ()) -> str:
    """`name`, if it can stand in C and in C++, and is none of those that are `taken`."""
    if not isinstance(name, str) or not (name.isascii() and name.isidentifier()):
        raise ValueError(f"{what} must be a valid identifier in C, of ASCII letters, digits and _, not {name!r}")
    if name in _KEYWORDS.split() or _RESERVED.fullmatch(name):
        raise ValueError(f"{what} would be {name!r}, which clashes with a keyword or a reserved name of C or C++")
    if name in taken:
        raise ValueError(f"{what} would be {name!r}, which clashes with a name in the generated code")
    return name


def member_names(full_names: Iterable[str], struct: str) -> list[str]:
    """The full names with `_` for `.`, which must stay apart."""
    members: dict[str, str] = {}
    for name in full_names:
        member = identifier(name.replace(".", "_"), f"the member of {struct} for {name!r}", [struct])
        if members.setdefault(member, name) != name:
            raise ValueError(f"{members[member]!r} and {name!r} clash: both would be {struct}::{member}; rename one")
    return list(members)
