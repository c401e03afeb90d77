"""Print what the package tid_decomp offers, as a JSON object of facts for `cargo xtask compat`."""

import inspect
import json
from collections.abc import Callable
from functools import cached_property
from typing import Any, is_typeddict

import numpy as np

import tid_decomp as tid

# The special methods that users call through syntax, `repr` or pickle.
SPECIAL = ("__init__", "__getitem__", "__reduce__", "__repr__")


def parameter_facts(function: Callable[..., Any]) -> list[str]:
    """How each parameter can be given, its default, and which ones must be given."""
    facts = []
    required = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if parameter.kind != parameter.KEYWORD_ONLY:
            facts.append(f"parameter {position} is {parameter.name}")
        if parameter.kind != parameter.POSITIONAL_ONLY:
            facts.append(f"keyword {parameter.name}")
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            facts.append(f"{parameter.name} defaults to {parameter.default!r}")
    return [*facts, f"requires ({', '.join(required)})"]


def option_facts(function: Callable[..., Any], first: object, options: type) -> list[str]:
    """The keywords of `**options` that a call takes. It may then refuse their value."""
    facts = []
    for name in options.__annotations__:
        try:
            function(first, **{name: "?"})
        except Exception as error:
            if "unexpected keyword" in str(error) or "no option" in str(error):
                continue
        facts.append(f"keyword {name}")
    return facts


def class_facts(name: str, cls: type) -> dict[str, list[str]]:
    """The facts of a class and of each of its members."""
    if is_typeddict(cls):
        return {name: [f"key {key}" for key in cls.__annotations__]}
    facts = {name: [f"is a {base.__name__}" for base in cls.__mro__]}
    if hasattr(cls, "_fields"):
        # Users unpack a named tuple, so a further field breaks them too.
        facts[name].append(f"fields {cls._fields}")
    for member in dir(cls):
        if member.startswith("_") and member not in SPECIAL:
            continue
        value = getattr(cls, member)
        if isinstance(value, property | cached_property):
            facts[f"{name}.{member}"] = ["attribute"]
        elif inspect.isfunction(value):
            facts[f"{name}.{member}"] = parameter_facts(value)
    # Only the package makes results, from its native part.
    facts.pop("Result.__init__", None)
    return facts


def package_facts() -> dict[str, list[str]]:
    facts = {"tid_decomp": list(tid.__all__)}
    for name in tid.__all__:
        value = getattr(tid, name)
        if inspect.isclass(value):
            facts |= class_facts(name, value)
        elif callable(value):
            facts[name] = parameter_facts(value)
    for name in ("core_id", "sat_id", "column_id"):
        if name in facts:
            facts[name] += option_facts(getattr(tid, name), np.eye(2), tid.Options)
    if "read_tensor" in facts:
        facts["read_tensor"] += option_facts(tid.read_tensor, "", tid.ReadOptions)
    return facts


if __name__ == "__main__":
    print(json.dumps(package_facts()))
