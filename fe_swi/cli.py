"""The command line: a thin layer over `fe_swi.commands`."""

import argparse
import ctypes
import gc
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from mpi4py import MPI

import fe_swi
from fe_swi.errors import InputError
from fe_swi.inversion.methods import METHODS
from fe_swi.launch import guarded, printing, relaunch

if TYPE_CHECKING:
    from fe_swi.results.result import Result


def _say(text: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        with printing():
            print(text)


def _demo(args: argparse.Namespace) -> None:
    from fe_swi.demos import catalogue

    if args.name is None:
        _say("\n".join(f"{name:16}{summary}" for name, summary in catalogue.summaries().items()))
    else:
        catalogue.run(args.name, args.out, args.overwrite, args.data)


def _check(args: argparse.Namespace) -> int:
    if not args.derivatives:
        _say(json.dumps(fe_swi.check(args.case, settings=args.set), indent=2))
        return 0
    from fe_swi.inversion.derivatives import LEAST_ORDER, WORST_DOT

    tests = fe_swi.check_derivatives(args.case, settings=args.set)
    _say(json.dumps(tests, indent=2))
    return int(not all(test["order"] >= LEAST_ORDER and test["dot"] <= WORST_DOT for test in tests.values()))


def _mesh(args: argparse.Namespace) -> None:
    fe_swi.write_mesh(args.case, args.out, settings=args.set, overwrite=args.overwrite)


def _simulate(args: argparse.Namespace) -> None:
    _announce(fe_swi.simulate(args.case, args.out, settings=args.set, noise=args.noise, overwrite=args.overwrite))


def _invert(args: argparse.Namespace) -> None:
    options = {"method": args.method, "settings": args.set, "resume": args.resume, "overwrite": args.overwrite}
    _announce(fe_swi.invert(args.case, args.out, **options))


def _forecast(args: argparse.Namespace) -> None:
    _announce(fe_swi.forecast(args.result, args.case, args.out, settings=args.set, overwrite=args.overwrite))


def _report(args: argparse.Namespace) -> None:
    from fe_swi.commands import report

    _announce(report(args.result, truth=args.truth))


def _announce(result: "Result") -> None:
    folder = result.folder
    _say(f"Wrote {folder}. Open {folder / 'report.html'} in a browser, or {folder / 'fields.xdmf'} in ParaView.")


def _probe(args: argparse.Namespace) -> None:
    from fe_swi.formats.tables import write_table
    from fe_swi.results.probe import probe_table

    columns = probe_table(fe_swi.Result.load(args.result), args.points, args.field, args.time)
    if MPI.COMM_WORLD.rank == 0:
        with printing():
            write_table(sys.stdout, columns)


def _convert(args: argparse.Namespace) -> None:
    fe_swi.convert(args.file, args.out, electrodes=args.electrodes, overwrite=args.overwrite)


def _compile(args: argparse.Namespace) -> None:
    from fe_swi.commands.warm_up import warm_up

    warm_up()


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

    def command(
        action: Callable[..., int | None], summary: str, *positional: str, out: str = ""
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(action.__name__[1:], help=summary, description=summary)
        sub.set_defaults(action=action)
        for name in positional:
            sub.add_argument(name, type=Path, metavar=name.upper())
        if "case" in positional:
            sub.add_argument(
                "--set", action="append", default=[], metavar="KEY=VALUE", help="override a key of the case"
            )
        if out:
            sub.add_argument("-o", "--out", type=Path, required=action is not _demo, metavar=out, help="where to write")
            sub.add_argument("--overwrite", action="store_true", help="replace an earlier result there")
        return sub

    demo = command(_demo, "run a bundled study, or list them", out="FOLDER")
    demo.add_argument("name", nargs="?", metavar="NAME")
    demo.add_argument("--data", type=Path, metavar="FOLDER", help="the field data, for a demo that reads some")
    check = command(_check, "validate a case and estimate its memory, solving nothing", "case")
    check.add_argument("--derivatives", action="store_true", help="run Taylor and dot tests on the case instead")
    command(_mesh, "write the case's mesh with its named layers and sides", "case", out="FILE.msh")
    simulate = command(_simulate, "run the models forward and predict the case's data", "case", out="FOLDER")
    simulate.add_argument("--noise", type=int, metavar="SEED", help="add noise of the case's errors to the tables")
    invert = command(_invert, "estimate the state from the case's data", "case", out="FOLDER")
    methods = "; ".join(f"{name} {summary}" for name, summary in METHODS.items())
    invert.add_argument(
        "--method", choices=METHODS, default=next(iter(METHODS)), help=methods + ". Default: %(default)s"
    )
    invert.add_argument("--resume", action="store_true", help="go on from the checkpoint in the folder")
    command(_forecast, "run a case onward from the last state of a result", "result", "case", out="FOLDER")
    report = command(_report, "draw a result's figures and report again", "result")
    report.add_argument("--truth", type=Path, metavar="RESULT", help="a simulation to show beside an estimate")
    probe = command(_probe, "print a result's field at the points of a table", "result", "points")
    probe.add_argument(
        "--field",
        default="salinity",
        help="salinity (mass fraction of sea water; default), head (fresh-water, m), resistivity (ohm m), "
        "salinity_sd, or any other field of the result",
    )
    probe.add_argument(
        "--time", help='start, end, a date, or a time such as "30 day" (default: each row\'s own, or else the end)'
    )
    convert = command(_convert, "rewrite an ERT file of any supported format as a table", "file", out="FILE.csv")
    convert.add_argument("--electrodes", type=Path, metavar="FILE", help="the positions, if the file lacks them")
    command(_compile, "compile the kernels and forms now, rather than on first use")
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
        return args.action(args)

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
