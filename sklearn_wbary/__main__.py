"""Reproduce the two examples of Battisti et al. (arXiv 2205.02721), or reduce 2-D fields."""

import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from ._demo.common import argument_parser
from ._demo.fields import run_fields, write_fields
from ._demo.paper import run_all
from ._demo.summary import write_summary


def _main() -> None:
    parser = argument_parser(__doc__, "python -m sklearn_wbary")
    parser.add_argument("--fields", action="store_true", help="compare the reducers on 2-D plumes")
    parser.add_argument(
        "--picture",
        type=Path,
        metavar="FILE",
        help="where the picture goes if matplotlib is installed "
        "(default: wbary-summary.png, or wbary-fields.png)",
    )
    arguments = parser.parse_args()
    default = Path("wbary-fields.png" if arguments.fields else "wbary-summary.png")
    picture = (arguments.picture or default).resolve()
    if picture.suffix.lower() not in (".png", ".pdf", ".svg") or not picture.parent.is_dir():
        parser.error(f"--picture must be a .png, .pdf or .svg in a folder that exists: {picture}")
    if arguments.fields:
        write = partial(write_fields, run_fields(arguments.n_jobs))
    else:
        write = partial(write_summary, run_all(arguments.n_jobs))
    if find_spec("matplotlib") is None:
        print("\nFor a picture of this, install matplotlib.")
        return
    try:
        write(picture)
    except OSError as error:
        sys.exit(f"Cannot write the picture ({error}). Choose another place with --picture.")
    print(f"\nWrote a picture of this to {picture}")


if __name__ == "__main__":
    _main()
