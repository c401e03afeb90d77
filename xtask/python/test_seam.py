"""tid-shards must use the `Tensor` seam as an outside crate would: without our hidden items.

The check goes by names. A hidden method that shares its name with a trait's method is called
through the trait, as in `Tensor::inner(tensor, ..)`. Hidden methods of tid-tensor have common
names such as `new`, so one is passed over if tid-shards or tid-dense has a function of that name.
"""

import re
from pathlib import Path

from circles import ITEM_KEYWORDS, Tokens

CRATES = Path(__file__).resolve().parents[2] / "crates"
SEAM = ["tid-colselect", "tid-cp", "tid-dense", "tid-sketch", "tid-sparse"]
TRAITS = {"Fibres", "Probing", "Sketching", "Tensor"}


def hidden_names(file: Path) -> set[str]:
    """The names of the items, methods and re-exports under `#[doc(hidden)]`."""
    names = set()
    tokens = Tokens(file)
    while tokens.peek():
        if not tokens.accept("#", "[", "doc", "(", "hidden", ")", "]"):
            tokens.take()
            continue
        start = tokens.position
        tokens.skip_item()
        item = tokens.texts[start : tokens.position]
        for first, second, third in zip(item, item[1:], item[2:], strict=False):
            if first == "pub" and second in ITEM_KEYWORDS | {"mod"}:
                names.add(third)
            if item[:2] == ["pub", "use"] and second.isidentifier() and third in (",", ";", "}"):
                names.add(second)
    return names


def uses(file: Path, names: set[str]) -> list[str]:
    """The places that call one of these names as a method, or have it in a path or a `use`."""
    found = []
    tokens = Tokens(file)
    in_use = False
    while tokens.peek():
        before = tokens.peek(-1)
        through_trait = before == "::" and tokens.peek(-2) in TRAITS
        line = tokens.lines[tokens.position]
        text = tokens.take()
        in_use = (in_use or (text == "use" and tokens.peek() != "<")) and text != ";"
        is_named = in_use or before == "::" or (before == "." and tokens.peek() == "(")
        if text in names and is_named and not through_trait:
            found.append(f"{file.name}:{line}: {text}")
    return found


def sources(crate: str) -> list[Path]:
    return sorted((CRATES / crate / "src").rglob("*.rs"))


def test_shards_use_no_hidden_item() -> None:
    files = sources("tid-shards")
    hidden = {name for file in sources("tid-tensor") for name in hidden_names(file)}
    for file in files + sources("tid-dense"):
        hidden -= set(re.findall(r"fn (\w+)", file.read_text()))
    for crate in SEAM:
        for file in sources(crate):
            hidden |= hidden_names(file)
    assert hidden and files
    assert [place for file in files for place in uses(file, hidden)] == []


def test_the_check_finds_each_kind_of_hidden_item(tmp_path: Path) -> None:
    library = tmp_path / "library.rs"
    library.write_text("""
        #[doc(hidden)] pub use pool::{Terms, draw};
        #[doc(hidden)] pub mod check;
        #[doc(hidden)] impl A { pub fn inner(&self) {} fn private() {} }
        impl A { #[doc(hidden)] pub fn scaled(&self) {} pub fn open(&self) {} }
    """)
    hidden = hidden_names(library)
    assert hidden == {"Terms", "draw", "check", "inner", "scaled"}
    user = tmp_path / "user.rs"
    user.write_text("""use library::{A, Terms};
        fn inner(a: A, scaled: B) { Tensor::inner(&a); a.open(); scaled.draw; }
        fn f(a: A) { a.inner(); library::check::g(); }
    """)
    assert uses(user, hidden) == ["user.rs:1: Terms", "user.rs:3: inner", "user.rs:3: check"]
