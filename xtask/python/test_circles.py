"""Tests of circles.py on small crates."""

from pathlib import Path

import circles
import pytest

# `b` imports `a`, so there is a circle exactly if `a` imports `b`.
LIB = "mod a; mod b; pub use a::A; pub use self::b::{B as Renamed, *};"
B = "use crate::A; pub struct B; pub const fn f() {} #[macro_export] macro_rules! m { () => {} }"


def write_crate(workspace: Path, files: dict[str, str]) -> Path:
    (workspace / "Cargo.toml").write_text('[workspace]\nmembers = ["crates/*"]')
    source = workspace / "crates/one/src"
    for name, text in files.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text)
    (source.parent / "Cargo.toml").write_text('[package]\nname = "one"')
    return source


def circles_in(workspace: Path, files: dict[str, str]) -> list[list[str]]:
    source = write_crate(workspace, files)
    groups = circles.circles(circles.imports_of(source / "lib.rs"))
    return [[file.relative_to(source).as_posix() for file in group] for group in groups]


@pytest.mark.parametrize(
    "code",
    [
        "use crate::b::B;",
        "use crate::{b::{self, B as _}};",
        "use crate::Renamed;",
        "use crate::f;",
        "use super::b::*;",
        "use super::*; fn g() { f() }",
        "fn g() { super::b::f() }",
        "fn g() { let _ = 0..crate::b::f(); }",
        "fn g<'x>(_: &'x u8) { let _ = '\"'; crate::m!(); let _ = '\"'; }",
        "macro_rules! n { () => { $crate::Renamed } }",
        "mod inner { use super::super::b::B; }",
        "pub use crate::b::B; fn g(_: B) {}",
        "#[cfg(test)] mod tests { fn t() {} } use crate::b::B;",
    ],
)
def test_an_import_closes_the_circle(tmp_path: Path, code: str) -> None:
    files = {"lib.rs": LIB, "a.rs": f"pub struct A; {code}", "b.rs": B}
    assert circles_in(tmp_path, files) == [["a.rs", "b.rs"]]


@pytest.mark.parametrize(
    "code",
    [
        "pub use crate::b::B;",
        "pub(crate) use crate::b::f; fn g(f: A) { f.f() }",
        "#[cfg(test)] mod tests { use crate::b::B; }",
        "#[cfg(test)] mod tests;",
        "/// [`crate::b::B`]\n/* crate::b::B */",
        'const S: [&str; 2] = ["\\" crate::b::B", r#"" crate::b::B"#];',
        "use other::b::B; fn g() { other::b::f() }",
        "use anyhow::anyhow; fn g() { anyhow!() }",
    ],
)
def test_what_is_no_import(tmp_path: Path, code: str) -> None:
    files = {"lib.rs": LIB, "a.rs": f"pub struct A; {code}", "b.rs": B}
    assert circles_in(tmp_path, files) == []


def test_a_longer_circle_through_a_parent_and_its_child(tmp_path: Path) -> None:
    files = {
        "lib.rs": "mod a; mod b; mod user;",
        "a/mod.rs": "mod child; pub fn f() { child::g() }",
        "a/child.rs": "pub fn g() { crate::b::h() }",
        "b.rs": "pub fn h() { crate::a::f() }",
        "user.rs": "use crate::a::f;",
    }
    assert circles_in(tmp_path, files) == [["a/child.rs", "a/mod.rs", "b.rs"]]


def test_two_folders_may_not_import_each_other(tmp_path: Path) -> None:
    files = {
        "lib.rs": "mod a; mod b;",
        "a/mod.rs": "pub mod high; pub mod low;",
        "a/high.rs": "pub fn f() { crate::b::g() }",
        "a/low.rs": "pub fn h() {}",
        "b.rs": "pub fn g() { crate::a::low::h() }",
    }
    assert circles_in(tmp_path, files) == []
    assert circles.main(tmp_path, []) == 1


def test_the_exit_status_and_the_report(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    write_crate(tmp_path, {"lib.rs": LIB, "a.rs": "pub struct A;", "b.rs": B})
    assert circles.main(tmp_path, []) == 0
    write_crate(tmp_path, {"a.rs": "pub struct A;\nuse crate::Renamed;"})
    assert circles.main(tmp_path, ["one"]) == 1
    assert "a.rs -> b.rs (line 2: crate::Renamed)" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        circles.main(tmp_path, ["two"])
