"""Saves one plot of a run's report as an SVG file, as the manual's are."""

import argparse
import html
import re
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", type=Path)
    parser.add_argument("title")
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    title = re.compile(rf">\s*{re.escape(arguments.title)}\s*<")
    figures = re.findall(r"<svg.*?</svg>", arguments.report.read_text(encoding="utf-8"), re.DOTALL)
    found = [figure for figure in figures if title.search(html.unescape(figure))]
    if not found:
        parser.error(f"{arguments.report} has no plot with the title `{arguments.title}`")
    arguments.out.write_text(found[0] + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
