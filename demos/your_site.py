"""The files of an invented site, as they come from the field, for the manual's page "Your own site".

It runs nothing: the page goes on from these files with the command line.
"""

from pathlib import Path

from fe_swi.demos.support import copy_cases, run_script
from fe_swi.launch import say


def main(out: Path, overwrite: bool = False) -> None:
    copy_cases("your-site", out, overwrite)
    say(f"The site's files are in {out}. Next: fe-swi check {out / 'field.toml'}")


if __name__ == "__main__":
    run_script(main)
