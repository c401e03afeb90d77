"""The command `tid`, as pip installs it.

It lies outside the package and loads the native part alone. Importing the package would start
NumPy, which takes longer than many commands do.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec


def main() -> None:
    package = find_spec("tid_decomp")
    folders = package.submodule_search_locations if package else None
    spec = PathFinder.find_spec("tid_decomp._native", folders or [])
    if spec is None or spec.loader is None:
        sys.exit("error: the native part of tid-decomp is missing; install the package again")
    native = module_from_spec(spec)
    spec.loader.exec_module(native)
    native.command(["tid", *sys.argv[1:]])
