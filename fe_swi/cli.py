"""The command line: a thin layer over `fe_swi.commands`."""

import argparse
import ctypes
import gc
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from mpi4py import MPI

import fe_swi
from fe_swi.errors import InputError
from fe_swi.inversion.methods import METHODS
from fe_swi.launch import guarded, relaunch, say


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if "unrecognized" in message and ("--ranks" in message or "--quiet" in message):
            message += " (--ranks and --quiet go before the command)"
        raise InputError(f"{message}\n{self.format_usage().strip()}")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="fe-swi", description="Estimate and forecast seawater intrusion from wells and ERT.")
    parser.add_argument("--version", action="version", version=f"fe-swi {fe_swi.__version__}")
    parser.add_argument("--ranks", type=int, default=1, metavar="N", help="run on N MPI ranks")
    parser.add_argument("--quiet", action="store_true", help="show warnings and errors, but no progress")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: str, summary: str, *positional: str, out: str = "") -> argparse.ArgumentParser:
        """`function` is loaded only to be run, and gets each argument and flag by its name."""
        sub = commands.add_parser(name, help=summary, description=summary)
        sub.set_defaults(function=function)
        for each in positional:
            sub.add_argument(each, type=Path, metavar=each.upper())
        if "case" in positional:
            text = "override a key of the case"
            sub.add_argument("--set", dest="settings", action="append", default=[], metavar="KEY=VALUE", help=text)
        if out:
            sub.add_argument("-o", "--out", type=Path, required=name != "demo", metavar=out, help="where to write")
            sub.add_argument("--overwrite", action="store_true", help="replace an earlier result there")
        return sub

    demo = command("demo", "demos.catalogue.run", "run a bundled study, or list them", out="FOLDER")
    demo.add_argument("name", nargs="?", metavar="NAME")
    demo.add_argument("--data", type=Path, metavar="FOLDER", help="the field data, for a demo that reads some")
    check = command(
        "check", "commands.checking.print_checks", "validate a case and estimate its memory, solving nothing", "case"
    )
    check.add_argument("--derivatives", action="store_true", help="run Taylor and dot tests on the case instead")
    command(
        "mesh",
        "commands.meshing.write_mesh",
        "write the case's mesh with its named layers and sides",
        "case",
        out="FILE.msh",
    )
    simulate = command(
        "simulate",
        "commands.simulating.simulate",
        "run the models forward and predict the case's data",
        "case",
        out="FOLDER",
    )
    simulate.add_argument("--noise", type=int, metavar="SEED", help="add noise of the case's errors to the tables")
    invert = command(
        "invert", "commands.inverting.invert", "estimate the state from the case's data", "case", out="FOLDER"
    )
    methods = "; ".join(f"{name} {summary}" for name, summary in METHODS.items())
    invert.add_argument(
        "--method", choices=METHODS, default=next(iter(METHODS)), help=methods + ". Default: %(default)s"
    )
    text = "begin where an earlier inversion of this case ended, before new data came"
    invert.add_argument("--from", dest="start", type=Path, metavar="RESULT", help=text)
    invert.add_argument("--resume", action="store_true", help="go on from the checkpoint in the folder")
    command(
        "forecast",
        "commands.forecasting.forecast",
        "run a case onward from the last state of a result",
        "result",
        "case",
        out="FOLDER",
    )
    text = "find the largest pumping that keeps the wells fresh, onward from a result"
    command("optimise", "commands.optimising.optimise", text, "result", "case", out="FOLDER")
    text = "tell how much of a forecast's variance each of the case's data sets would remove"
    command("design", "commands.designing.design", text, "result", "case", out="FOLDER")
    report = command("report", "commands.reporting.report", "draw a result's figures and report again")
    report.add_argument("folder", type=Path, metavar="RESULT")
    report.add_argument("--truth", type=Path, metavar="RESULT", help="a simulation to show beside an estimate")
    probe = command(
        "probe", "commands.probing.print_probes", "print a result's field at the points of a table", "result", "points"
    )
    probe.add_argument(
        "--field",
        default="salinity",
        help="salinity (mass fraction of sea water; default), head (fresh-water, m), resistivity (ohm m), "
        "water_table (m, at any x and y), salinity_sd, or any other field of the result",
    )
    probe.add_argument(
        "--time", help='start, end, a date, or a time such as "30 day" (default: each row\'s own, or else the end)'
    )
    export = command(
        "export", "commands.exporting.export", "write maps, contours or well histories", "result", out="FILE"
    )
    for flag, text in {
        "--field": "interface_depth (default), interface_elevation, or a field of the result to slice",
        "--salinity": 'of the interface: 0.5, "2 %%", or in the report\'s unit (default: the drinking limit)',
        "--elevation": "slice at this elevation, m",
        "--depth": "slice at this depth below the ground, m",
        "--time": 'start, end (default), a date, or a time such as "30 day"',
        "--pixel": "the width of a raster's pixels, m",
    }.items():
        export.add_argument(flag, help=text)
    convert = command(
        "convert",
        "commands.converting.convert",
        "rewrite an ERT file of any supported format as a table",
        "file",
        out="FILE.csv",
    )
    convert.add_argument("--electrodes", type=Path, metavar="FILE", help="the positions, if the file lacks them")
    model = command(
        "import",
        "commands.importing.import_model",
        "write a MODFLOW 6 or SEAWAT model as a case",
        "model",
        out="FOLDER",
    )
    model.add_argument(
        "--accept", action="append", default=[], metavar="NAME", help="do without this package or option"
    )
    model.add_argument("--sea", type=float, metavar="C", help="the concentration of sea water (default: the highest)")
    for unit in ("length", "time"):
        model.add_argument(f"--{unit}-unit", metavar="UNIT", help=f"the model's unit of {unit}, if it does not say")
    command("compile", "commands.compiling.warm_up", "compile the kernels and forms now, rather than on first use")
    return parser


def run(arguments: Sequence[str]) -> int:
    """Returns the exit status: 0 done, 2 bad input, 1 a solver failed."""

    def parse_and_run() -> int | None:
        args = _parser().parse_args(arguments)
        size = MPI.COMM_WORLD.size
        if args.ranks < 1 or (size > 1 and args.ranks not in (1, size)):
            raise InputError(f"--ranks: expected {size if size > 1 else '1 or more'}, but got {args.ranks}")
        if args.ranks > size:
            relaunch(args.ranks, arguments)
        module, _, function = args.function.rpartition(".")
        given = {name: value for name, value in vars(args).items() if name not in ("function", "ranks", "quiet")}
        done = getattr(importlib.import_module(f"fe_swi.{module}"), function)(**given)
        if done is None or isinstance(done, int):
            return done
        folder = done.folder  # of a result
        say(f"Wrote {folder}. Open {folder / 'report.html'} in a browser, or {folder / 'fields.xdmf'} in ParaView.")
        return None

    return guarded(parse_and_run, quiet="--quiet" in arguments)


def _keep_freed_memory() -> None:
    """Stops glibc from returning freed pages, which the system would clear again for every step's arrays."""
    if mallopt := sys.platform == "linux" and getattr(ctypes.CDLL(None), "mallopt", None):
        trim_threshold, mmap_threshold = -1, -3
        mallopt(trim_threshold, 2**28)
        mallopt(mmap_threshold, 2**25)


def main() -> None:
    _keep_freed_memory()
    # Loading the libraries makes half a million objects, which the collector would scan again and again, and at exit.
    gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
