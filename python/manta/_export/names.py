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
    r"_[A-Z_].*|HUGE_VAL.*|FP_[A-Z0-9_]+|MATH_ERR.*|M_([12]_)?(E|PI|LOG2E|LOG10E|LN2|LN10|SQRT)[A-Z0-9_]*(f\w*|l)?"
    r"|SNAN\w*|MAXFLOAT|RAND_MAX|MB_CUR_MAX|EXIT_(SUCCESS|FAILURE)|(BIG|LITTLE|PDP)_ENDIAN|BYTE_ORDER|FD_SETSIZE|BUFSIZ"
    r"|EDOM|ERANGE|EILSEQ|NFDBITS|W(NOHANG|NOWAIT|UNTRACED|STOPPED|EXITED|CONTINUED)|assert|offsetof|alloca"
    r"|NAN|INFINITY|NULL|EOF|errno|math_errhandling|stdin|stdout|stderr|std|linux|unix|i386"
)
# What the C library declares at the top level, where an outermost namespace stands too. f and l mark a precision.
_MATHS = """
    acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh drem erf erfc exp exp10 exp2 expm1 fabs fdim
    finite floor fma fmax fmin fmod frexp gamma hypot ilogb isinf isnan j0 j1 jn ldexp lgamma llrint llround log log10
    log1p log2 logb lrint lround modf nan nearbyint nextafter nexttoward pow remainder remquo rint round scalb scalbln
    scalbn significand sin sincos sinh sqrt tan tanh tgamma trunc y0 y1 yn
"""
_LIBRARY = """
    FILE abort abs atexit atof atoi atol basename bsearch calloc clock close div exit free getenv index kill labs link
    main malloc open pause pipe printf puts qsort raise rand random read realloc remove rename rewind rindex scanf
    select signal sleep srand sync system time timespec timeval tm uint ulong ushort wait write
"""
_GLOBAL = re.compile(
    rf"({'|'.join(_MATHS.split())})[fl]?|{'|'.join(_LIBRARY.split())}|\w+_t|mem(chr|cmp|cpy|move|set)"
    r"|str(n?cat|r?chr|n?cmp|coll|n?cpy|c?spn|n?dup|error|n?len|pbrk|sep|signal|str|to[dfkl]|toul|xfrm)"
)
_CMAKE_TARGETS = ("all", "clean", "help", "install", "test", "package", "preinstall", "edit_cache", "rebuild_cache")


def identifier(name: object, what: str, taken: Collection[str] = ()) -> str:
    """`name`, if it can stand in C and in C++, and is none of those that are `taken`."""
    if not isinstance(name, str) or not (name.isascii() and name.isidentifier()):
        raise ValueError(f"{what} must be a valid identifier in C, of ASCII letters, digits and _, not {name!r}")
    if name in _KEYWORDS.split() or _RESERVED.fullmatch(name):
        raise ValueError(f"{what} would be {name!r}, which clashes with a keyword or a reserved name of C or C++")
    if name in taken:
        raise ValueError(f"{what} would be {name!r}, which clashes with a name in the generated code")
    return name


def namespace_scopes(namespace: object) -> list[str]:
    """The names in `a::b`, outermost first."""
    given = namespace.split("::") if isinstance(namespace, str) else [namespace]
    scopes = [identifier(scope, "namespace", ["manta_support_1", "manta_support_2"]) for scope in given]
    if _GLOBAL.fullmatch(scopes[0]):
        raise ValueError(f"namespace would be {scopes[0]!r}, which clashes with a name of the C library; nest it")
    return scopes


def library_name(name: object) -> str:
    """`name`, if it can name the files and their library in CMake."""
    if (base := identifier(name, "basename")) in _CMAKE_TARGETS:
        raise ValueError(f"basename would be {base!r}, which clashes with a target that CMake keeps for itself")
    return base


def member_names(full_names: Iterable[str], struct: str) -> list[str]:
    """The full names with `_` for `.`, which must stay apart."""
    members: dict[str, str] = {}
    for name in full_names:
        member = identifier(name.replace(".", "_"), f"the member of {struct} for {name!r}", [struct])
        if members.setdefault(member, name) != name:
            raise ValueError(f"{members[member]!r} and {name!r} clash: both would be {struct}::{member}; rename one")
    return list(members)
