from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_each_published_crate_has_copies_of_the_licences() -> None:
    # A link would become a line of text in a checkout on Windows.
    crates = [crate for crate in (ROOT / "crates").iterdir() if crate.name != "tid-example"]
    assert crates
    for crate in crates:
        for name in ("LICENSE-MIT", "LICENSE-APACHE"):
            copy = crate / name
            assert not copy.is_symlink(), copy
            assert copy.read_bytes() == (ROOT / name).read_bytes(), copy
