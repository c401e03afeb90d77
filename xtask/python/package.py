"""Builds what a release offers for this machine, and tries it as a user who has no Rust.

Usage: python xtask/python/package.py [wheel] [command] [sdist]

It writes to target/dist. Without arguments it makes all three. It needs Rust and Python 3.11, and
installs its other tools under target/package.
"""

import os
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = ROOT / "crates/tid-py"
DIST = ROOT / "target/dist"
WORK = ROOT / "target/package"
IS_LINUX = sys.platform == "linux"
EXE = ".exe" if sys.platform == "win32" else ""

# Zig links against an old glibc, so that a build runs on any Linux since 2014.
GLIBC = "2.17"
MANYLINUX = "manylinux_" + GLIBC.replace(".", "_")
TOOLS = ["maturin", *(["auditwheel", "cargo-zigbuild", "ziglang"] if IS_LINUX else [])]
# What the manual's samples import.
FOR_THE_MANUAL = ["pytest", "tensorly", "matplotlib", "pandas", "scikit-learn"]


class Environment:
    """A new virtual environment, and commands that find its programs first."""

    def __init__(self, name: str, has_rust: bool) -> None:
        folder = WORK / name
        venv.create(folder, clear=True, with_pip=True)
        self.programs = folder / ("Scripts" if sys.platform == "win32" else "bin")
        others = [path for path in os.get_exec_path() if has_rust or not holds_rust(path)]
        self.variables = {**os.environ, "PATH": os.pathsep.join([str(self.programs), *others])}
        self.variables["PYTHONUTF8"] = "1"
        self.variables.pop("PYTHONPATH", None)

    def run(self, program: str | Path, *arguments: str | Path) -> str:
        """What a program prints. It must succeed."""
        print("==", program, *arguments, flush=True)
        path = shutil.which(program, path=self.variables["PATH"]) or program
        command = [path, *arguments]
        done = subprocess.run(
            command, cwd=ROOT, env=self.variables, stdout=subprocess.PIPE, encoding="utf-8"
        )
        print(done.stdout, end="", flush=True)
        if done.returncode != 0:
            sys.exit(f"error: {program} failed")
        return done.stdout

    def install(self, *packages: str | Path) -> None:
        options = ["--quiet", "--disable-pip-version-check", "--no-compile"]
        self.run("python", "-m", "pip", "install", *options, *packages)


def holds_rust(folder: str) -> bool:
    return any(shutil.which(program, path=folder) for program in ("cargo", "rustc"))


def host(tools: Environment) -> str:
    """Rust's name for this machine."""
    return tools.run("rustc", "--print", "host-tuple").strip()


def built_by_maturin(tools: Environment, *arguments: str) -> Path:
    """The one file that maturin writes, once it is among the others."""
    folder = WORK / "built"
    shutil.rmtree(folder, ignore_errors=True)
    tools.run("maturin", *arguments, "--manifest-path", PACKAGE / "Cargo.toml", "--out", folder)
    [built] = folder.iterdir()
    return built.replace(DIST / built.name)


def try_package(user: Environment, package: Path) -> None:
    """Installs a package, and runs the manual's samples with it and with its command."""
    user.install(package, *FOR_THE_MANUAL)
    user.variables["TID_COMMAND"] = str(user.programs / f"tid{EXE}")
    tests = [PACKAGE / "tests" / name for name in ("test_manual.py", "test_command.py")]
    user.run("python", "-m", "pytest", "-q", *tests)


def make_wheel(tools: Environment) -> None:
    portable = ["--zig", "--compatibility", MANYLINUX] if IS_LINUX else []
    wheel = built_by_maturin(tools, "build", "--release", "--locked", *portable)
    # The report has the tag that the wheel deserves in quotes, and the one that it claims without.
    if IS_LINUX and f'"{MANYLINUX}_' not in tools.run("auditwheel", "show", wheel):
        sys.exit(f"error: {wheel.name} needs more than {MANYLINUX} offers")
    try_package(Environment("wheel", has_rust=False), wheel)


def make_sdist(tools: Environment) -> None:
    try_package(Environment("sdist", has_rust=True), built_by_maturin(tools, "sdist"))


def make_command(tools: Environment) -> None:
    """An archive of the command and its licences."""
    target = host(tools)
    options = ["--release", "--locked", "--package", "tid-cli", "--target"]
    if IS_LINUX:
        tools.run("cargo", "zigbuild", *options, f"{target}.{GLIBC}")
    else:
        tools.run("cargo", "build", *options, target)
    built = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / target / f"release/tid{EXE}"

    manifest = tomllib.loads((ROOT / "Cargo.toml").read_text(encoding="utf-8"))
    name = f"tid-{manifest['workspace']['package']['version']}-{target}"
    folder = WORK / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for file in [built, *ROOT.glob("LICENSE-*")]:
        shutil.copy(file, folder)
    tools.run(folder / built.name, "demo")
    shutil.make_archive(str(DIST / name), "zip" if EXE else "gztar", WORK, name)


def main(names: list[str]) -> None:
    makers = {"wheel": make_wheel, "command": make_command, "sdist": make_sdist}
    if not set(names) <= set(makers):
        sys.exit(__doc__)
    DIST.mkdir(parents=True, exist_ok=True)
    tools = Environment("tools", has_rust=True)
    tools.install(*TOOLS)
    for name in names or makers:
        makers[name](tools)
    print("The files are in", DIST)


if __name__ == "__main__":
    main(sys.argv[1:])
