"""Translate all the Cython modules to C in one process, since Cython takes seconds to start.

python translate.py FOLDER OPTION ... MODULE.pyx ...
"""

import shutil
import sys
import tempfile
from pathlib import Path

from Cython.Compiler.Main import setuptools_main

PACKAGE, SUPPORT = "aspdd._core", "memory_views"


def cython(output: Path, *arguments: str) -> None:
    """A file that comes out the same keeps its date, so that it is not compiled again."""
    with tempfile.TemporaryDirectory() as folder:
        fresh = Path(folder, output.name)
        sys.argv[1:] = ["-3", *(each.replace("@C@", str(fresh)) for each in arguments)]
        setuptools_main()
        if not output.exists() or output.read_bytes() != fresh.read_bytes():
            output.write_bytes(fresh.read_bytes())


def declare(folder: Path) -> None:
    """Cython looks for a module's .pxd under the name of its package."""
    package = folder.joinpath(*PACKAGE.split("."))
    shutil.rmtree(package, ignore_errors=True)
    package.mkdir(parents=True)
    for level in package, package.parent:
        (level / "__init__.pxd").touch()
    for declarations in Path(__file__).parent.glob("*.pxd"):
        shutil.copy(declarations, package)


if __name__ == "__main__":
    folder, *rest = sys.argv[1:]
    options = [f"--shared={PACKAGE}.{SUPPORT}", *(each for each in rest if each.startswith("-"))]
    declare(declared := Path(folder, "declarations"))
    options.append(f"-I{declared}")
    for source in (Path(each) for each in rest if not each.startswith("-")):
        own = "--module-name", f"{PACKAGE}.{source.stem}", "-o", "@C@", str(source)
        cython(Path(folder, f"{source.stem}.c"), *options, *own)
    # Cython's own support code is built once and not into every module, which halves the build.
    cython(Path(folder, f"{SUPPORT}.c"), "--generate-shared=@C@")
