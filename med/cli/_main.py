"""Arguments, exit codes and the one-line errors."""

import argparse
import os
import sys
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import NoReturn

from .. import __version__
from ._demo import demo_table, tell_story
from ._run import run
from ._table import Options, Table, read_table
from ._wording import in_shell_terms

_MAX_ITER = 200  # as in med.fit


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"med: error: {message} (see {self.prog} --help)\n")


def _components(text: str) -> int | str:
    if text != "auto" and not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"takes a count from 1, or auto, not {text!r}")
    return text if text == "auto" else int(text)


def _transform(text: str) -> tuple[str | None, str | float]:
    """A column's name, or None for all the others, and its map."""
    name, equals, choice = text.rpartition("=")
    column = name if equals else None
    if choice in ("power", "log", "logit", "identity"):
        return column, choice
    try:
        return column, float(choice)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"takes power, log, logit, identity or a number, alone or as NAME=log, not {text!r}"
        ) from None


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="med", description="Fit multivariate expectile-based distributions.")
    parser.add_argument("--version", action="version", version=f"med {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    # Without abbreviations, a new flag can never break an existing script.
    fit = commands.add_parser("fit", help="fit the numeric columns of a table", allow_abbrev=False)
    demo = commands.add_parser(
        "demo",
        help="show the three main uses on breast-cancer data",
        description="Fit, compare and classify breast tumours. With --json, --no-posterior or a "
        "flag that sets the model or the solver, print the report of `med fit` on them instead.",
        allow_abbrev=False,
    )

    fit.add_argument("file", type=Path, help="a text table or an .xlsx workbook")
    fit.add_argument("--columns", nargs="+", metavar="NAME", help="names, or positions from 1")
    fit.add_argument("--by", metavar="COLUMN", help="fit each group of this column on its own")
    fit.add_argument("--components", type=_components, metavar="K", help="fit a mixture; or auto")
    fit.add_argument("--formula", metavar="'Y ~ X'", help="fit a regression with MED errors")
    fit.add_argument(
        "--auto", action="store_true", help="choose the tails, skew and transformation"
    )
    fit.add_argument(
        "--transform",
        type=_transform,
        nargs="+",
        action="extend",
        default=[],
        metavar="MAP",
        help="power, log or logit; or by column, as in income=log share=logit",
    )
    fit.add_argument(
        "--nan-policy",
        choices=["omit", "marginalize"],
        default="omit",
        help="leave out incomplete rows, or use their observed cells",
    )
    demo.set_defaults(nan_policy="omit", components=None, formula=None, auto=False, transform=[])
    for command, picture in ((fit, None), (demo, Path("med-demo.png"))):
        add = command.add_argument
        add("--plot", type=Path, default=picture, metavar="OUT.png", help="write a picture")
        add("--json", action="store_true", help="print a list with one object a group")
        add("--method", choices=["joint", "coordinate"], default="joint", help="the solver")
        add("--tails", choices=["gaussian", "student"], help="their weight")
        add("--df", type=float, help="hold the degrees of freedom; implies --tails student")
        add("--penalty", type=float, default=0.0, help="keep rho below 1; try 2 on small samples")
        add("--max-iter", type=int, default=_MAX_ITER, metavar="N", help="the solver's most steps")
        add(
            "--posterior",
            action=argparse.BooleanOptionalAction,
            default=command is demo,
            help="add credible intervals for the mode",
        )
        add(
            "--model",
            choices=["auto", "med", "local"],
            default=None if command is demo else "auto",
            help="of that posterior; auto is local where the MED fails its test of fit",
        )
        add("--seed", type=int, default=0, help="the seed of the posterior sampler")
        add(
            "--engine",
            choices=["auto", "cmdstan", "embedded", "laplace"],
            default="auto",
            help="its sampler",
        )
        add("--draws", type=int, default=1000, metavar="N", help="iterations kept in each chain")
        add("--warmup", type=int, default=1000, metavar="N", help="iterations discarded before")
        add("--target-accept", type=float, default=0.95, metavar="P", help="nearer 1 diverges less")

    add = fit.add_argument_group("reading the file (detected unless given)").add_argument
    add("--lines", metavar="FIRST:LAST", help="read only these, such as 5:120 or 5:")
    add("--names", nargs="+", metavar="NAME", help="one for each column, in place of any header")
    add("--encoding", help="such as utf-8 or cp1252")
    add("--delimiter", help="a character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','")
    add("--header", action=argparse.BooleanOptionalAction, help="whether a row names the columns")
    add("--sheet", help="the sheet of a workbook")
    add("--skip-hidden", action="store_true", help="leave out its hidden rows and columns")
    return parser


def _model_flags(options: argparse.Namespace) -> list[str]:
    """The flags in use that --auto replaces."""
    used = {
        "--transform": options.transform,
        "--tails": options.tails,
        "--df": options.df is not None,
        "--penalty": options.penalty,
        "--method": options.method != "joint",
        "--max-iter": options.max_iter != _MAX_ITER,
    }
    return [flag for flag, value in used.items() if value]


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.auto and options.components:
        parser.error(
            "--auto fits no mixture; drop --components, or replace --auto by --tails student "
            "--transform power"
        )
    if options.formula is not None and (options.auto or options.transform):
        parser.error("--formula takes no --auto or --transform; write log(y) ~ x in the formula")
    if options.nan_policy == "marginalize" and (
        options.formula is not None
        or options.method != "joint"
        or (options.posterior and options.model == "local")
    ):
        parser.error("--nan-policy marginalize takes no --formula, --method or --model local")
    options.model_flags = _model_flags(options)
    if options.auto and options.model_flags:
        parser.error(f"--auto chooses the model itself; drop {' and '.join(options.model_flags)}")
    if len(dict(options.transform)) < len(options.transform):
        parser.error("--transform gives a column two maps; keep one")
    if options.df is not None and options.tails == "gaussian":
        parser.error("--df holds Student tails; drop it, or drop --tails gaussian")
    if options.components and (options.posterior or options.penalty or options.method != "joint"):
        parser.error(
            "a mixture has no --posterior, --penalty or --method; drop that, or --components"
        )
    if options.formula is not None and (
        options.columns
        or options.components
        or options.method != "joint"
        or options.model == "local"
    ):
        parser.error("--formula takes no --columns, --components, --method or --model local")
    if options.formula and options.by and options.plot:
        parser.error("--plot draws one regression; drop --by, or put that column in the formula")
    options.tells_story = options.command == "demo" and not (
        options.json or options.model or options.model_flags or not options.posterior
    )
    options.model = options.model or "local"  # only the demo leaves it unset
    options.tails = options.tails or ("gaussian" if options.df is None else "student")
    return options


def _table(options: argparse.Namespace) -> Table:
    if options.command == "demo":
        options.by = "diagnosis"
        return demo_table()
    if options.plot and options.plot.resolve() == options.file.resolve():
        raise ValueError("--plot would overwrite the table; give another path")
    reading = {field.name: getattr(options, field.name) for field in fields(Options)}
    return read_table(options.file, **reading)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    options = _parse(arguments)
    try:
        if options.tells_story:
            tell_story(options)
        else:
            run(_table(options), options)
        sys.stdout.flush()
    except BrokenPipeError:  # as in `med fit ... | head`
        # Python would otherwise complain at exit, when it flushes the dead pipe once more.
        with Path(os.devnull).open("wb") as sink:
            os.dup2(sink.fileno(), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except Exception as error:  # the command promises one line, whatever went wrong
        message = _describe(error)
        if options.tells_story:  # `run` rewords its own errors
            message = in_shell_terms(message, options)
        print(f"med: error: {message}", file=sys.stderr)
        return 1
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    expected = isinstance(error, ValueError | OSError | RuntimeError)
    return " ".join((str(error) if expected else repr(error)).split())
