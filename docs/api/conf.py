"""Sphinx's settings for the API reference. It has one page for each module of `processors` that has an ``__all__``."""

import importlib
import pkgutil
from pathlib import Path

import processors

project = "heliogate"
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_rtype = False
html_show_copyright = False


def _write_module_pages() -> None:
    folder = Path(__file__).parent / "modules"
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.rst"):
        old.unlink()
    for _, name, _ in pkgutil.walk_packages(processors.__path__, "processors."):
        if public := getattr(importlib.import_module(name), "__all__", ()):
            page = f"{name}\n{'=' * len(name)}\n\n.. automodule:: {name}\n   :members: {', '.join(public)}\n"
            (folder / f"{name}.rst").write_text(page, "utf-8")


_write_module_pages()
