"""Reproduce the two examples of Battisti et al. (arXiv 2205.02721), or reduce fields or waves."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ._demo.common import argument_parser
from ._demo.fields import run_fields, write_fields
from ._demo.paper import run_all
from ._demo.summary import write_summary
from ._demo.waves import run_waves, write_waves

_JOBS: dict[str, tuple[Any, Any]] = {  # what computes, and what draws the result
    "summary": (run_all, write_summary),
    "fields": (run_fields, write_fields),
    "waves": (run_waves, write_waves),
}


def _main() -> None:
    parser = argument_parser(__doc__, "python -m sklearn_wbary")
    jobs = parser.add_mutually_exclusive_group()
    for job, data in (("fields", "2-D plumes"), ("waves", "a shock tube and a signed wave")):
        text = f"compare the reducers on {data}"
        jobs.add_argument(f"--{job}", dest="job", action="store_const", const=job, help=text)
    parser.add_argument(
        "--picture",
        type=Path,
        metavar="FILE",
        help="where the picture goes if matplotlib is installed "
        "(default: wbary-summary.png, wbary-fields.png or wbary-waves.png)",
    )
    arguments = parser.parse_args()
    job = arguments.job or "summary"
    picture = (arguments.picture or Path(f"wbary-{job}.png")).resolve()
    if picture.suffix.lower() not in (".png", ".pdf", ".svg") or not picture.parent.is_dir():
        parser.error(f"--picture must be a .png, .pdf or .svg in a folder that exists: {picture}")
    run, write = _JOBS[job]
    result = run(arguments.n_jobs)
    if find_spec("matplotlib") is None:
        print("\nFor a picture of this, install matplotlib.")
        return
    try:
        write(result, picture)
    except OSError as error:
        sys.exit(f"Cannot write the picture ({error}). Choose another place with --picture.")
    print(f"\nWrote a picture of this to {picture}")


if __name__ == "__main__":
    _main()
