"""Reproduce the two examples of Battisti et al. (arXiv 2205.02721), and predict a profile."""

from ._paper import argument_parser, run_all


def _main() -> None:
    arguments = argument_parser(__doc__, "python -m sklearn_wbary").parse_args()
    run_all(arguments.n_jobs)


if __name__ == "__main__":
    _main()
