"""Prints a line for each public name or argument of a released package that the importable `manta` has lost.

python -m release.breaks FOLDER_THAT_HOLDS_THE_RELEASED_PACKAGE

griffe compares the two sources. What it cannot see, lazy exports and the keywords that declarations make, is tried on
the running package.
"""

import ast
import copy
import pkgutil
import sys
from pathlib import Path

import griffe

import manta
import specimens

HOOKS = {"_build_recurrence", "_COMPONENTS", "_project"}
# These have a part in how a class is made or stored, and no caller.
MACHINERY = {"__init_subclass__", "__post_init__", "__module__", "__slots__"}
MACHINERY |= {"__getstate__", "__setstate__", "__reduce__", "__reduce_ex__"}
# Only manta can make these, since their constructors take its private types.
MADE_BY_MANTA = {"TickContext", "FitResult", "MonteCarloResult"}
# The keywords that each kind of declaration gives to its owner's constructor, as endings of its name.
KEYWORDS = {
    "Parameter": [""],
    "State": [""],
    "Input": [""],
    "WhiteNoise": ["_sigma"],
    "RandomWalkNoise": ["_sigma"],
    "GaussMarkovNoise": ["_sigma", "_tau"],
}
VARIADIC = {griffe.ParameterKind.var_positional, griffe.ParameterKind.var_keyword}


class Unpacking(griffe.Extension):
    """Shows `self.a, self.b = pair` as `self.a = self.b = pair`. griffe passes over the names of the first form."""

    def on_module_instance(self, *, node, **_):
        statements = list(node.body)
        for statement in statements:
            statements += (each for each in ast.iter_child_nodes(statement) if not isinstance(each, ast.expr))
            if isinstance(statement, ast.Assign):
                names = (name for each in statement.targets for name in getattr(each, "elts", [each]))
                statement.targets = [name for name in names if isinstance(name, ast.Name | ast.Attribute)]


def load(folder):
    extensions = griffe.load_extensions(Unpacking)
    return griffe.load("manta", search_paths=[folder], extensions=extensions, allow_inspection=False)


def target(member):
    return member.final_target if member.is_alias else member


def exports(module):
    """The public path and the definition of every export of a public module, and of the public modules below it."""
    for name in module.exports:
        yield f"{module.path}.{name}", target(module.members[name])
    for name, member in module.members.items():
        if not member.is_alias and member.is_module and not name.startswith("_"):
            yield from exports(member)


def promised_members(kind):
    """The definitions by name, inherited ones included."""
    return {
        name: target(member)
        for name, member in kind.all_members.items()
        if name in HOOKS or not name.startswith("_") or (member.is_special and name not in MACHINERY)
    }


def is_number(default):
    try:
        return isinstance(ast.literal_eval(str(default)), int | float)
    except (ValueError, SyntaxError):
        return False


def signature_breaks(path, old, new):
    """What griffe finds between two functions. A default's text may change, so only numbers are compared."""
    holders = griffe.Module("old"), griffe.Module("new")
    for holder, function in zip(holders, (old, new), strict=True):
        holder.members["function"] = function
    for found in griffe.find_breaking_changes(*holders):
        if found.kind is griffe.BreakageKind.PARAMETER_CHANGED_DEFAULT:
            if not (is_number(found.old_value.default) and is_number(found.new_value.default)):
                continue
        elif not found.kind.name.startswith("PARAMETER"):
            continue
        yield f"{path}({(found.old_value or found.new_value).name}): {found.kind.value}"


def swallowed(old, new):
    """The arguments that griffe takes for granted, since the new function has `**keywords`."""
    if any(each.kind is griffe.ParameterKind.var_keyword for each in new.parameters):
        return [each.name for each in old.parameters if each.kind not in VARIADIC and each.name not in new.parameters]
    return []


def declared_keywords(kind):
    for name, member in promised_members(kind).items():
        if member.is_attribute and isinstance(member.value, griffe.ExprCall):
            yield from (name + ending for ending in KEYWORDS.get(str(member.value.function), []))


def has_setting(host, keyword):
    """Whether a part, disturbance or coupling both shows the attribute and takes the keyword."""
    if not hasattr(host, keyword):
        return False
    try:
        manta.parts.DeclarationHost.__init__(copy.copy(host), **{keyword: getattr(host, keyword)})
    except (TypeError, ValueError) as error:
        # Some classes have no usable default for another keyword.
        return repr(keyword) not in str(error)
    return True


def class_breaks(path, old, new, host):
    """`host` is an instance, if the class has declarations."""
    members, keywords = promised_members(new), list(declared_keywords(old))
    for name, member in promised_members(old).items():
        if name == "__init__" and old.name in MADE_BY_MANTA:
            continue
        if name == "__init__" and name in members and host is not None:
            passed_on = swallowed(member, members[name])
            constructors = [base.members[name] for base in new.mro() if name in base.members]
            keywords += [key for key in passed_on if not any(key in each.parameters for each in constructors)]
            yield from signature_breaks(path, member, members[name])
        else:
            yield from object_breaks(f"{path}.{name}", member, members.get(name))
    if host is not None:
        yield from (f"{path}({key}): Keyword was removed" for key in keywords if not has_setting(host, key))


def object_breaks(path, old, new, host=None):
    if new is None:
        yield f"{path}: Public object was removed"
    elif old.kind is not new.kind:
        yield f"{path}: Changed from {old.kind.value} to {new.kind.value}"
    elif old.is_class:
        yield from class_breaks(path, old, new, host)
    elif old.is_function:
        yield from signature_breaks(path, old, new)
        yield from (f"{path}({name}): Parameter was removed" for name in swallowed(old, new))


def running(path):
    """What a program gets for a public name, or None."""
    module, _, name = path.rpartition(".")
    return getattr(pkgutil.resolve_name(module), name, None)


def breaks(released):
    made = [*specimens.stock_parts(), *specimens.surroundings()]
    hosts = {type(each): each for each in made if isinstance(each, manta.parts.DeclarationHost)}
    today = dict(exports(load(Path(manta.__file__).parents[1])))
    for path, old in exports(load(released)):
        if path not in today or running(path) is None:
            yield from object_breaks(path, old, None)
        else:
            yield from object_breaks(path, old, today[path], hosts.get(running(path)) if old.is_class else None)


if __name__ == "__main__":
    for line in breaks(sys.argv[1]):
        print(line)
