"""The manual as a site. Its source folder is the repository, so links are the same as in a clone.

sphinx-build -W -c docs . build/site
"""

import dataclasses
import inspect
import re
import shutil
from collections.abc import Iterator
from typing import Any

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import pp_reconfig

CONTENTS = {
    "Start": "docs/tutorial docs/report docs/saving docs/glossary",
    "Switching": """docs/open-points docs/explore docs/assess docs/operations docs/load-cases
        docs/costs docs/schedule docs/switching-order docs/planned-outage""",
    "Relays, taps, phases, rules": """docs/protection docs/taps docs/unbalanced docs/balance
        docs/constraints""",
    "Faults": "docs/restoration docs/contingencies docs/reliability",
    "Growth": "docs/hosting docs/headroom docs/reinforcement",
    "Research": "docs/methods docs/research networks/README",
    "Reference": "docs/api docs/commands docs/compiling docs/files docs/model docs/performance",
    "Notebooks": """notebooks/quick_start notebooks/validation notebooks/week notebooks/planning
        notebooks/security notebooks/hosting notebooks/building notebooks/taps notebooks/village
        notebooks/paper notebooks/own_method""",
    "Project": "CHANGELOG CONTRIBUTING docs/architecture docs/numerics docs/extending",
}

project = "pp_reconfig"
release = pp_reconfig.__version__
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md"]
include_patterns += ["docs/*.md", "networks/README.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
nitpicky = True
smartquotes_action = "D"  # only dashes, since quotes in the text are those of Python strings

myst_heading_anchors = 3
myst_update_mathjax = False
nb_execution_mode = "off"

default_role = "py:obj"
autodoc_typehints = "none"
# Members that a class has from these bases are not repeated.
autodoc_default_options = {"members": True, "inherited-members": "Result,BaseException,ImportError"}
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_attr_annotations = napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_search_summary = False  # which a browser may not fetch from a file
html_copy_source = html_show_copyright = False


def arguments_and_fields() -> Iterator[str]:
    for module in (pp_reconfig, pp_reconfig.networks, pp_reconfig.plotting):
        for public in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(public) or dataclasses.is_dataclass(public):
                yield from inspect.signature(public).parameters
            yield from getattr(public, "__dataclass_fields__", ())


# Docstrings put these in single backticks too, but they have no entry to link to.
nitpick_ignore = [("py:obj", name) for name in set(arguments_and_fields())]


def with_contents(readme: str) -> str:
    """The sidebar's entries, which a clone would show as code."""
    for caption, pages in CONTENTS.items():
        lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *pages.split(), "```"]
        readme += "\n" + "\n".join(lines) + "\n"
    return readme


def with_docstrings(table: re.Match[str]) -> str:
    """A table of public names, each linked to its docstring below the table."""
    first_cell = re.compile(r"(?m)^\| `([\w.]+)`")
    linked = first_cell.sub(r"| {py:obj}`\1 <pp_reconfig.\1>`", table[0])
    entries = []
    for name in first_cell.findall(table[0]):
        module, _, member = f"pp_reconfig.{name}".rpartition(".")
        kind = "class" if member[0].isupper() else "function"
        entries.append(f".. auto{kind}:: {module}.{member}\n")
    return linked + "\n```{eval-rst}\n" + "".join(entries) + "```\n"


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] = with_contents(source[0])
    elif page == "docs/api":
        source[0] = re.sub(r"(?m)(?:^\|.*\n)+", with_docstrings, source[0])


def hide_private_constructor(
    app: Sphinx, kind: str, name: str, public: Any, options: Any, signature: str, returns: str
) -> tuple[str, None] | None:
    """Only a study makes a result, and only a `Problem` an `Evaluation`."""
    is_private = name.endswith(".Evaluation") or re.search(r"[( ]_\w+[=,)]", signature or "")
    return ("", None) if is_private else None


def from_package(app: Sphinx, environment: Any, node: Any, text: Any) -> Any:
    """Let a docstring in `plotting` name `tradeoff` as its readers import it."""
    if node["refdomain"] != "py":
        return None
    target = f"pp_reconfig.{node['reftarget']}"
    resolve = environment.domains["py"].resolve_xref
    return resolve(environment, node["refdoc"], app.builder, "obj", target, node, text)


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", complete)
    app.connect("autodoc-process-signature", hide_private_constructor)
    app.connect("missing-reference", from_package)
    app.connect("build-finished", write_index)
