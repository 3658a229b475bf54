"""Reproduce the two examples of Battisti et al. (arXiv 2205.02721), and predict a profile."""

import sys
from importlib.util import find_spec
from pathlib import Path

from ._demo.paper import argument_parser, run_all
from ._demo.summary import write_summary


def _main() -> None:
    parser = argument_parser(__doc__, "python -m sklearn_wbary")
    parser.add_argument(
        "--picture",
        type=Path,
        default="wbary-summary.png",
        metavar="FILE",
        help="where the summary goes if matplotlib is installed (default: %(default)s)",
    )
    arguments = parser.parse_args()
    picture = arguments.picture.resolve()
    if picture.suffix.lower() not in (".png", ".pdf", ".svg") or not picture.parent.is_dir():
        parser.error(f"--picture must be a .png, .pdf or .svg in a folder that exists: {picture}")
    results = run_all(arguments.n_jobs)
    if find_spec("matplotlib") is None:
        print("\nFor a picture of this, install matplotlib.")
        return
    try:
        write_summary(results, picture)
    except OSError as error:
        sys.exit(f"Cannot write the picture ({error}). Choose another place with --picture.")
    print(f"\nWrote a picture of this to {picture}")


if __name__ == "__main__":
    _main()
