"""Prints the folder for Python packages under an install prefix, relative to it."""

import os
import site
import sys


def python_dir(prefix: str) -> str:
    # Debian's own scheme would put /usr's packages where its Python never looks; its search path is right.
    for folder in sorted(site.getsitepackages(), key=lambda folder: folder not in sys.path):
        relative = os.path.relpath(folder, prefix)
        if relative.startswith("lib"):
            return relative
    return f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"


print(python_dir(sys.argv[1]))
