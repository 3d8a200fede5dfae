"""Every public Python name, from the source as Griffe reads it."""

from collections.abc import Iterator
from pathlib import Path

import griffe

from manual.reference.markup import listed, table

MODULES = (
    *("rtsced", "rtsced_schemas", "rtsced_sim", "rtsced.frames", "rtsced.explain", "rtsced.verify"),
    *("rtsced.store", "rtsced.settlement", "rtsced.bus", "rtsced.admission", "rtsced.overrides"),
    *("rtsced.cli", "rtsced.display"),
)
_ROOT = Path(__file__).parents[2]
_WIDTH = 88
_INTRODUCTION = """\
# Python reference

This page lists every public name, module by module. [The Python API](python-api.md) says what each
module is for, and what is promised of these names."""


def page() -> Iterator[str]:
    loader = griffe.GriffeLoader(
        search_paths=[_ROOT / folder for folder in ("schemas", "service", "simulator")],
        allow_inspection=False,
    )
    for package in {name.partition(".")[0] for name in MODULES}:
        loader.load(package)
    yield _INTRODUCTION
    for name in MODULES:
        module = loader.modules_collection[name]
        members = {each: _resolved(module, each) for each in sorted(map(str, module.exports))}
        messages = [each for each, member in members.items() if _is_message(member)]
        yield f"## {name}"
        yield _docstring(module)
        if messages:
            links = listed([f"[`{each}`](fields.md#{each.lower()})" for each in messages], "and")
            yield f"The messages and their parts are pydantic models: {links}."
        for each, member in members.items():
            if each not in messages:
                yield f"### {name}.{each}"
                yield from _described(member)


def _resolved(module: griffe.Module, name: str) -> griffe.Object:
    member = module.members[name]
    if isinstance(member, griffe.Alias):
        return member.final_target
    return member


def _is_message(member: griffe.Object) -> bool:
    return (
        isinstance(member, griffe.Class)
        and any(base.path.startswith("rtsced_schemas.base.") for base in member.mro())
        and member.package.name == "rtsced_schemas"
    )


def _described(member: griffe.Object) -> Iterator[str]:
    if isinstance(member, griffe.Function):
        yield _code(_signature(member.name, member))
    elif isinstance(member, griffe.Attribute):
        yield _code(f"{member.name} = {member.value}")
    yield from _class(member) if isinstance(member, griffe.Class) else [_docstring(member)]


def _class(cls: griffe.Class) -> Iterator[str]:
    members = {
        name: member
        for owner in reversed([cls, *cls.mro()])
        for name, member in owner.members.items()
    }
    constructor = members.get("__init__")
    if isinstance(constructor, griffe.Function):
        yield _code(_signature(cls.name, constructor))
    else:
        yield _code(f"class {cls.name}({', '.join(map(str, cls.bases))})".removesuffix("()"))
    yield _docstring(cls)
    public = [
        each
        for name, each in members.items()
        if not name.startswith("_") and name != "model_config"
    ]
    rows = [
        [f"`{each.name}`", f"`{each.annotation}`" if each.annotation else "", _docstring(each)]
        for each in public
        if isinstance(each, griffe.Attribute)
    ]
    width = 3 if any(row[-1] for row in rows) else 2
    yield table(["Attribute", "Type", "Meaning"][:width], (row[:width] for row in rows))
    for method in public:
        if isinstance(method, griffe.Function):
            yield _code(_signature(f"{cls.name}.{method.name}", method))
            yield _docstring(method)


def _signature(name: str, function: griffe.Function) -> str:
    kinds, parts = griffe.ParameterKind, list[str]()
    stars = {kinds.var_positional: "*", kinds.var_keyword: "**"}
    for each in function.parameters:
        if each.name in ("self", "cls"):
            continue
        if each.kind is kinds.keyword_only and not any(part[0] == "*" for part in parts):
            parts.append("*")
        star = stars.get(each.kind, "") if each.kind else ""
        annotation = f": {each.annotation}" if each.annotation else ""
        default = f" = {each.default}" if each.default is not None and not star else ""
        parts.append(f"{star}{each.name}{annotation}{default}")
    start = f"{name}("
    if "async" in function.labels:
        is_context = any("contextmanager" in str(each.value) for each in function.decorators)
        start = f"{'async with' if is_context else 'await'} {start}"
    end = ")" if function.name == "__init__" else f") -> {function.returns}"
    if len(line := start + ", ".join(parts) + end) <= _WIDTH:
        return line
    return "\n".join([start, *(f"    {part}," for part in parts), end])


def _code(text: str) -> str:
    return f"```py\n{text}\n```"  # not `python`, since the tests run those blocks


def _docstring(member: griffe.Object) -> str:
    return member.docstring.value if member.docstring else ""
