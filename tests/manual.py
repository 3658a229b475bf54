"""Run the code of the manual's pages. As a script, renew the output and the pictures of some pages.

A ``text`` block that directly follows a ``python`` block is what that block prints.
"""

import io
import re
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from decimal import Decimal
from pathlib import Path

from eclipse_runs import write_ensemble

BLOCK = re.compile(r"(```python\n(.*?)```\n)(?:\n```text\n(.*?)```\n)?", re.DOTALL)
NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")


def run(text):
    """Run a page in the current folder. Return what each block prints, and what it should."""
    if "load_eclipse(" in text:  # stand-ins for the reader's own runs
        write_ensemble(
            Path("runs"), [2, 2.5, 3.2, 4, 4.5, 5, 6, 6.5, 7, 8], times=range(50, 450, 50)
        )
    names, results = {"__name__": "__main__"}, []
    for _, code, shown in BLOCK.findall(text):
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        results.append((printed.getvalue(), shown))
    return results


def agree(printed, shown):
    """Words must be equal, and numbers within one in their last digit or a twentieth."""
    ours, theirs = (NUMBER.split(text) for text in (printed, shown))
    if [part.split() for part in ours[::2]] != [part.split() for part in theirs[::2]]:
        return False
    for found, wanted in zip(map(Decimal, ours[1::2]), map(Decimal, theirs[1::2]), strict=True):
        digit = Decimal(10) ** wanted.as_tuple().exponent
        if abs(found - wanted) > max(digit, abs(wanted) / 20):
            return False
    return True


def renew(page):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        outputs = (printed for printed, _ in run(text))
        for picture in re.findall(r"\]\(pictures/(.*?)\)", text):
            shutil.copyfile(picture, page.parent / "pictures" / picture)

    def with_output(match):
        printed = next(outputs)
        return match[1] + (f"\n```text\n{printed}```\n" if printed else "")

    page.write_text(BLOCK.sub(with_output, text), encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        renew(Path(name).resolve())
