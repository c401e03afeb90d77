"""Finds modules of a crate that import each other, directly or in a longer circle.

Usage: python3 circles.py [CRATE...]

A file imports the file that defines an item which it names, in a `use` or in a path within its
code, through however many re-exports. A `pub use` is no import unless the file's own code uses
the name. Code under `#[cfg(test)]` is left out. A folder imports what its files do, so two folders
may not import each other either. The exit status is 1 if there is a circle.
"""

from __future__ import annotations

import argparse
import re
import sys
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

TOKEN = re.compile(
    r"""
      //[^\n]* | /\*.*?\*/                          # comments
    | b?r(?P<hashes>\#*)".*?"(?P=hashes)            # raw strings
    | b?"(?:\\.|[^"\\])*" | b?'(?:\\.[^']*|[^'\\])' # strings and characters
    | (?P<code> [$']?\w+ | :: | \.\. | \S )
    """,
    re.VERBOSE | re.DOTALL,
)
ITEM_KEYWORDS = {"const", "enum", "fn", "static", "struct", "trait", "type", "union"}
CLOSING = {"(": ")", "[": "]", "{": "}"}

Names = tuple[str, ...]
"""A Rust path: `crate::a::B` is `("crate", "a", "B")`."""

Imports = dict[Path, dict[Path, str]]
"""For each file, the files that it imports, each with the first place where it does."""


@dataclass
class Mention:
    """A path that a module names, and where."""

    path: Names
    line: int


@dataclass(eq=False)
class Module:
    """A file, or a `mod name { .. }` within one."""

    file: Path
    folder: Path  # where its children's files are
    parent: Module | None
    children: dict[str, Module] = field(default_factory=dict)
    items: dict[str, Module] = field(default_factory=dict)  # with the module that defines each
    aliases: dict[str, Names] = field(default_factory=dict)  # what each `use` brings in
    globs: list[Names] = field(default_factory=list)
    mentions: list[Mention] = field(default_factory=list)

    def root(self) -> Module:
        return self.parent.root() if self.parent else self

    def with_descendants(self) -> Iterator[Module]:
        yield self
        for child in self.children.values():
            yield from child.with_descendants()


class Tokens:
    """A cursor over a file's code, without its comments and literals."""

    def __init__(self, file: Path) -> None:
        source = file.read_text(encoding="utf-8")
        self.texts: list[str] = []
        self.lines: list[int] = []
        self.position = 0
        line = 1
        counted = 0
        for match in TOKEN.finditer(source):
            line += source.count("\n", counted, match.start())
            counted = match.start()
            if text := match["code"]:
                self.texts.append("crate" if text == "$crate" else text)
                self.lines.append(line)

    def peek(self, offset: int = 0) -> str:
        index = self.position + offset
        return self.texts[index] if 0 <= index < len(self.texts) else ""

    def take(self) -> str:
        self.position += 1
        return self.peek(-1)

    def accept(self, *texts: str) -> bool:
        """Takes these tokens if they come next."""
        found = all(self.peek(offset) == text for offset, text in enumerate(texts))
        if found:
            self.position += len(texts)
        return found

    def skip(self) -> str:
        """Takes a token, and if it opens a bracket, everything up to the closing one."""
        text = self.take()
        if text in CLOSING:
            while self.peek() and not self.accept(CLOSING[text]):
                self.skip()
        return text

    def skip_item(self) -> None:
        while self.peek() not in ("", "}"):
            if self.skip() in (";", "{"):
                return


def read_module(module: Module, tokens: Tokens) -> None:
    """Reads up to the end of the file, or to the brace that closes an inline module."""
    depth = 0
    while tokens.peek() and depth >= 0:
        if tokens.accept("#", "[", "cfg", "(", "test", ")", "]"):
            tokens.skip_item()
        elif tokens.accept("#", "[", "macro_export", "]"):
            while tokens.peek() == "#":
                tokens.take()
                tokens.skip()
            module.root().items[tokens.peek(2)] = module
        elif tokens.accept("pub"):
            if tokens.peek() == "(":
                tokens.skip()
            if tokens.accept("use"):
                read_use_tree(module, tokens, (), is_import=False)
        elif tokens.accept("use"):
            read_use_tree(module, tokens, (), is_import=True)
        elif tokens.accept("mod"):
            read_child(module, tokens)
        elif tokens.accept("macro_rules", "!"):
            module.items[tokens.take()] = module
        elif depth == 0 and tokens.peek() in ITEM_KEYWORDS:
            tokens.take()
            if tokens.peek() not in ITEM_KEYWORDS and tokens.peek().isidentifier():
                module.items[tokens.take()] = module
        elif tokens.peek().isidentifier():
            read_path(module, tokens)
        else:
            depth += {"{": 1, "}": -1}.get(tokens.take(), 0)


def read_child(parent: Module, tokens: Tokens) -> None:
    name = tokens.take()
    child = Module(parent.file, parent.folder / name, parent)
    parent.children[name] = child
    if not tokens.accept("{"):
        child.file = parent.folder / f"{name}.rs"
        if not child.file.exists():
            child.file = child.folder / "mod.rs"
        tokens = Tokens(child.file)
    read_module(child, tokens)


def read_use_tree(module: Module, tokens: Tokens, prefix: Names, is_import: bool) -> None:
    line = tokens.lines[tokens.position]
    text = tokens.take()
    if text == "{":
        while tokens.peek() and not tokens.accept("}"):
            read_use_tree(module, tokens, prefix, is_import)
            tokens.accept(",")
        return
    if text == "::" or tokens.accept("::"):
        read_use_tree(module, tokens, (*prefix, text), is_import)
        return
    path = prefix if text in ("*", "self") else (*prefix, text)
    if text == "*":
        module.globs.append(path)
    elif path:
        name = tokens.take() if tokens.accept("as") else path[-1]
        module.aliases[name] = path
    if is_import and path:
        module.mentions.append(Mention(path, line))


def read_path(module: Module, tokens: Tokens) -> None:
    line = tokens.lines[tokens.position]
    is_member = tokens.peek(-1) in (".", "::", "fn")
    path = [tokens.take()]
    while tokens.peek() == "::" and tokens.peek(1).isidentifier():
        tokens.take()
        path.append(tokens.take())
    # A lone name in lower case is a variable, unless it is called.
    is_item = len(path) > 1 or path[0][0].isupper() or tokens.peek() in ("(", "!", "::")
    if is_item and not is_member:
        module.mentions.append(Mention(tuple(path), line))


def resolve(
    module: Module, path: Names, visited: frozenset[tuple[Module, str]] = frozenset()
) -> Module | None:
    """The module that `path` names or that defines its item; None if it is outside the crate."""
    if not path:
        return module
    name = path[0]
    rest = path[1:]
    if name == "crate":
        return resolve(module.root(), rest, visited)
    if name == "self":
        return resolve(module, rest, visited)
    if name == "super":
        return resolve(module.parent, rest, visited) if module.parent else None
    # A module and a function may share a name. Only the module can have a path go on from it.
    if name in module.children and rest:
        return resolve(module.children[name], rest, visited)
    if name in module.items:
        return module.items[name]
    # An alias can lead back to itself, as in `use anyhow::anyhow`, and so can globs.
    if (module, name) in visited:
        return None
    visited |= {(module, name)}
    if name in module.aliases:
        return resolve(module, module.aliases[name] + rest, visited)
    if name in module.children:
        return module.children[name]
    for glob in module.globs:
        source = resolve(module, glob, visited)
        if source and (found := resolve(source, path, visited)):
            return found
    return None


def defining_module(module: Module, path: Names) -> Module | None:
    """As `resolve`, but an item that only a macro defines is put in the module on its path."""
    while path:
        if found := resolve(module, path):
            return found
        path = path[:-1]
    return None


def imports_of(root_file: Path) -> Imports:
    root = Module(root_file, root_file.parent, None)
    read_module(root, Tokens(root_file))
    imports: Imports = {}
    for module in root.with_descendants():
        imported = imports.setdefault(module.file, {})
        for mention in module.mentions:
            target = defining_module(module, mention.path)
            if target and target.file != module.file:
                imported.setdefault(target.file, f"line {mention.line}: {'::'.join(mention.path)}")
    return imports


def between_siblings(imports: Imports) -> Imports:
    """The imports among the files and folders that lie side by side in some folder."""
    siblings: Imports = {}
    for file, targets in imports.items():
        for target, place in targets.items():
            common = next(folder for folder in file.parents if folder in target.parents)
            importer = common / file.relative_to(common).parts[0]
            imported = common / target.relative_to(common).parts[0]
            siblings.setdefault(imported, {})
            siblings.setdefault(importer, {}).setdefault(imported, f"{file.name}, {place}")
    return siblings


def reachable(imports: Imports, start: Path) -> set[Path]:
    found: set[Path] = set()
    waiting = [start]
    while waiting:
        new = imports[waiting.pop()].keys() - found
        found |= new
        waiting.extend(new)
    return found


def circles(imports: Imports) -> list[list[Path]]:
    """The largest groups of files in which each reaches every other."""
    reach = {file: reachable(imports, file) for file in imports}
    groups: list[list[Path]] = []
    for file in sorted(imports):
        group = sorted(other for other in reach[file] if file in reach[other])
        if group and group not in groups:
            groups.append(group)
    return groups


def workspace_crates(workspace: Path) -> dict[str, Path]:
    """The folder of each member, by the name of its package."""
    crates = {}
    for pattern in tomllib.loads((workspace / "Cargo.toml").read_text())["workspace"]["members"]:
        for manifest in sorted(workspace.glob(f"{pattern}/Cargo.toml")):
            crates[tomllib.loads(manifest.read_text())["package"]["name"]] = manifest.parent
    return crates


def report(name: str, source: Path) -> list[str]:
    """The lines that describe the circles of the crate whose sources are in `source`."""
    lines = []
    for pattern in ("lib.rs", "main.rs", "bin/*.rs", "bin/*/main.rs"):
        for root_file in source.glob(pattern):
            imports = imports_of(root_file)
            if not circles(imports):
                imports = between_siblings(imports)
            for group in circles(imports):
                lines.append(f"{name}: {len(group)} modules import each other")
                lines.extend(
                    f"  {file.relative_to(source)} -> {target.relative_to(source)} ({place})"
                    for file in group
                    for target, place in imports[file].items()
                    if target in group
                )
    return lines


def main(workspace: Path, arguments: list[str]) -> int:
    crates = workspace_crates(workspace)
    parser = argparse.ArgumentParser(description="Finds modules that import each other.")
    parser.add_argument("crates", nargs="*", help="the crates to check; all by default")
    names = parser.parse_args(arguments).crates or list(crates)
    lines = []
    for name in names:
        if name not in crates:
            parser.error(f"no crate is named {name}; the workspace has {', '.join(crates)}")
        lines += report(name, crates[name] / "src")
    print("\n".join(lines) or f"no circles in {', '.join(names)}")
    return 1 if lines else 0


if __name__ == "__main__":
    sys.exit(main(Path(__file__).resolve().parents[2], sys.argv[1:]))
