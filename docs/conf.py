"""The site: ``python -m sphinx -W docs SITE``. ``-D plot_gallery=0`` runs no example."""

import inspect
import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import sklearn_wbary

project, release = "sklearn-wbary", sklearn_wbary.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build"]
default_role = "py:obj"
html_theme, html_title = "furo", project
html_show_copyright = False
html_static_path, html_css_files = ["style.css"], ["style.css"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_math_renderer = "mathml"
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "capture_repr": (),
    "write_computation_times": False,
}
_METHODS = (
    "fit transform sample inverse_transform predict predict_error score get_feature_names_out "
)
_METHODS += "conformalize simulate solve from_centres from_nodes to_frame interval"


def write_reference(app):
    """Write a page for each public module, from its ``__all__`` and the docstrings."""
    folder = Path(app.srcdir) / "reference"
    folder.mkdir(exist_ok=True)
    public = (getattr(sklearn_wbary, name) for name in sklearn_wbary.__all__)
    for module in [sklearn_wbary, *filter(inspect.ismodule, public)]:
        title = module.__name__
        lines = [title, "=" * len(title), "", f".. automodule:: {title}", ""]
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value):
                members = ", ".join(m for m in _METHODS.split() if hasattr(value, m))
                lines += [f".. autoclass:: {name}"]
                lines += [f"   :members: {members}"] * bool(members)
            elif callable(value):
                lines += [f".. autofunction:: {name}"]
            lines.append("")
        (folder / f"{title}.rst").write_text("\n".join(lines), encoding="utf-8")


def escape_shapes(app, what, name, value, options, lines):
    """Keep ``(n_components_, *grid.shape)`` in a docstring from being read as markup."""
    for number, line in enumerate(lines):
        parts = line.split("``")  # the odd ones are literal already
        parts[::2] = (
            re.sub(r"(?<=, )\*(?=\w)|(?<=[a-z])_(?=,.*\))", r"\\\g<0>", p) for p in parts[::2]
        )
        lines[number] = line if ">>>" in line else "``".join(parts)


def _formula(display):
    def visit(translator, node):
        formula = convert(node.astext(), display=display)
        translator.body.append(f"<p>{formula}</p>" if display == "block" else formula)
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.connect("autodoc-process-docstring", escape_shapes, priority=100)
    app.connect("builder-inited", write_reference)
    # Browsers draw MathML themselves, so the pages need no script from the network.
    app.add_html_math_renderer("mathml", _formula("inline"), _formula("block"))
