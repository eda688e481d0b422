"""The `rotpoly` command. Imports are late, so that --help is instant and `analyze` never loads Qt."""

from __future__ import annotations

import argparse
import json
import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rotpoly_gui.console import has_display, run_in_console
from rotpoly_gui.version import product_version

if TYPE_CHECKING:
    from rotpoly_core.project.drafts import Draft
    from rotpoly_core.project.project import Project
    from rotpoly_core.views.request import Request

TIME_PLOTS = ("step", "impulse", "time")
PATHS = ("output", "error", "effort", "load", "open")
PLOTS = (
    "bode",
    "nyquist",
    "nichols",
    "poles",
    "locus",
    *TIME_PLOTS,
    "optimal",
    "sigma",
    "region",
    "surface",
    "heatmap",
    "picture",
    "method",
    "routh",
    "corners",
    "fractions",
    "derivation",
    "inspector",
    "power",
)
SECONDS_PER_UNIT = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "days": 86400.0}
NO_DISPLAY = """rotpoly: there is no display to open a window on. These commands need none:
  rotpoly analyze FILE
  rotpoly export FILE --plot bode -o bode.png
  rotpoly identify LOG -o plant.rotpoly"""


_REQUIREMENT_MISSED = 3  # the exit status of --check
_RESPONSE_PLOTS = ("bode", "nyquist", "nichols", "surface", "heatmap")  # whose data is the frequency response


class _Loaded(NamedTuple):
    request: Request
    assumed: dict[str, str]  # by model, what was assumed about its time base


def _window_parser() -> argparse.ArgumentParser:
    """Return the parser of the arguments that open the window."""
    parser = argparse.ArgumentParser(
        prog="rotpoly",
        usage="rotpoly [FILE]\n       rotpoly analyze FILE [--json]\n       rotpoly export FILE --plot bode -o OUT\n"
        "       rotpoly identify LOG -o OUT",
        description="Opens the window. Each of the other commands has its own --help.",
    )
    parser.add_argument("file", nargs="?", type=Path, metavar="FILE", help="a project, or a file with models")
    parser.add_argument("--version", action="version", version=f"rotpoly {product_version()}")
    return parser


def _full_scales(text: str) -> list[float]:
    """Return the numbers of --full-scale."""
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no list of numbers, such as 600,12") from None


def _command_parser(command: str) -> argparse.ArgumentParser:
    """Return the parser of the arguments of `rotpoly analyze` or `rotpoly export`."""
    purposes = {
        "analyze": "Prints verdicts, margins and operation counts.",
        "export": "Writes a plot, data or a model.",
    }
    parser = argparse.ArgumentParser(prog=f"rotpoly {command}", description=purposes[command])
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="several hold the arrays of one model")
    parser.add_argument("--model", metavar="NAME", help="only this model")
    parser.add_argument("--input", type=int, metavar="N", help="of a state-space model, counted from 1")
    parser.add_argument("--output", type=int, metavar="N", help="likewise")
    parser.add_argument("--powers", choices=("s", "z", "z^-1"), help="what the coefficients in plain arrays multiply")
    parser.add_argument("--dt", type=float, metavar="SECONDS", help="the sample time of plain arrays")
    parser.add_argument("--columns", metavar="LIST", help="what a measured table's columns hold, such as Hz,dB,deg")
    parser.add_argument(
        "--controller", action="append", metavar="PRODUCT", help="the controller of a script's loop, such as K*C"
    )
    parser.add_argument("--hz", action="store_true", help="show frequencies in Hz")
    if command == "analyze":
        parser.add_argument("--json", action="store_true", help="print JSON, with every digit and in rad/s")
        parser.add_argument("--check", action="store_true", help="exit with status 3 if a requirement is not met")
    else:
        parser.add_argument("-o", "--out", type=Path, required=True, metavar="OUT", help="its suffix sets the format")
        parser.add_argument(
            "--precision", choices=("float", "double", "q15", "q31"), default="float", help="of firmware"
        )
        parser.add_argument(
            "--full-scale",
            type=_full_scales,
            default=(),
            metavar="LIST",
            help="for q15 and q31: of the input, of any inner loops and of the output, such as 600,12",
        )
        parser.add_argument(
            "--path", choices=PATHS, help="through the closed loop; open is the open loop, or a bare model itself"
        )
        parser.add_argument("--size", type=float, metavar="N", help="of a step; by default the project's, or 1")
        parser.add_argument("--linear", action="store_true", help="give a Bode plot a linear frequency axis")
        what = parser.add_mutually_exclusive_group()
        what.add_argument("--plot", choices=PLOTS, help="a view, as .png, .svg or .pdf; a PDF has its tables too")
        what.add_argument(
            "--data",
            choices=("response", *TIME_PLOTS, "surface", "counts", "model", "firmware"),
            help="counts: .csv; model: .mat, .npz, .m, .py, .tex; firmware: .c, .h, .csv; the others: .csv, .npz, .mat",
        )
    return parser


def _identify_parser() -> argparse.ArgumentParser:
    """Return the parser of the arguments of `rotpoly identify`."""
    parser = argparse.ArgumentParser(
        prog="rotpoly identify",
        description="Finds a model from a logged test. A COLUMN is a heading, or a number counted from 1.",
    )
    parser.add_argument("file", type=Path, metavar="LOG", help="a table of signals over time")
    parser.add_argument("-o", "--out", type=Path, metavar="OUT", help="the project to write, with the log in it")
    timing = parser.add_mutually_exclusive_group()
    timing.add_argument("--time", metavar="COLUMN", help="the column of times")
    timing.add_argument("--dt", type=float, metavar="SECONDS", help="the sample time, in place of a column of times")
    parser.add_argument("--time-unit", choices=SECONDS_PER_UNIT, help="of the column of times")
    parser.add_argument("--input", metavar="COLUMN", help="the plant's input")
    parser.add_argument("--output", metavar="COLUMN", help="the plant's output")
    parser.add_argument("--excitation", metavar="COLUMN", help="the signal that was injected into a closed loop")
    parser.add_argument("--input-before", type=float, metavar="VALUE", help="the input before the first row in use")
    parser.add_argument("--stretch", type=float, nargs=2, metavar=("FROM", "TO"), help="the times to use, in seconds")
    parser.add_argument("--find", choices=("model", "response"), help="a formula, or a frequency response")
    parser.add_argument("--order", type=int, metavar="N", help="the model's number of poles")
    parser.add_argument("--tolerances", action="store_true", help="make each parameter's uncertainty its tolerance")
    return parser


def _shape(project: Project, draft: Draft, path: str | None) -> tuple[int, int]:
    """Return how many outputs and inputs there are to choose from: those of a model, or of a path through a loop."""
    from rotpoly_core.project.building import Builder

    if draft.slots and path not in (None, "open"):
        return getattr(Builder(project).loop(draft.name), path).shape
    return Builder(project).model(draft.name).shape if draft.formulas else draft.channel_counts


def _request(options: argparse.Namespace) -> _Loaded:
    """Read the command's files, and return a request for the model and channel that its options choose."""
    from rotpoly_core.errors import RotpolyError
    from rotpoly_core.files.unattended import read_project
    from rotpoly_core.project.building import Builder
    from rotpoly_core.views.request import Request

    project, view, assumed = read_project(
        options.files, options.powers, options.dt, options.columns, controller=options.controller or ()
    )
    if not project.drafts:
        raise RotpolyError(f"There is no model in {options.files[0].name}.")
    draft = project.draft(options.model or (view.selected if view.selected in project.names else project.names[0]))
    if options.input is not None or options.output is not None:
        channel = tuple(
            old if new is None else new - 1
            for old, new in zip(draft.channel, (options.output, options.input), strict=True)
        )
        outputs, inputs = _shape(project, draft, getattr(options, "path", None))
        if not (0 <= channel[0] < outputs and 0 <= channel[1] < inputs):
            raise RotpolyError(f"{draft.name!r} has inputs 1 to {inputs} and outputs 1 to {outputs}.")
        project = project.with_draft(replace(draft, channel=(channel[0], channel[1]), all_channels=False))
    view = replace(view, selected=draft.name, frequency_unit="Hz" if options.hz else view.frequency_unit)
    return _Loaded(Request(Builder(project), view), assumed)


def _analyze(request: Request, assumed: dict[str, str], options: argparse.Namespace) -> int:
    """Print the analyses and return the exit status. A model with a fault is reported, and the others still follow."""
    from rotpoly_core.errors import RotpolyError
    from rotpoly_core.views.reports.analysis_text import analyses_of
    from rotpoly_core.views.reports.requirements import has_requirements

    one_channel = options.input is not None or options.output is not None
    project = request.builder.project
    names = [request.draft.name] if options.model or one_channel else project.names
    is_checkable = (has_requirements(project.draft(name)) or project.tolerances_of(name) for name in names)
    if options.check and not any(is_checkable):
        raise RotpolyError("There are no requirements to check. Set them with Design → Requirements, and save.")
    entries = dict[str, list[object]](models=[])
    missed = []
    status = 0
    for name in names:
        try:
            for analysis in analyses_of(request, name, one_channel):
                if options.check:
                    missed += [f"{name}: {text}" for text in analysis.missed]
                if options.json:
                    entry = analysis.as_json() | {"assumed": assumed.get(name)}
                    entries.setdefault("multivariable" if analysis.is_mimo else "models", []).append(entry)
                else:
                    note = f"\n  Note: {assumed[name]} See --powers and --dt." if name in assumed else ""
                    print(analysis.as_text() + note, end="\n\n")
        except RotpolyError as error:
            print(f"rotpoly: {error}", file=sys.stderr)
            status = 1
    if options.json:
        print(json.dumps(entries, indent=2, allow_nan=False))
    for text in missed:
        print(f"rotpoly: {text}", file=sys.stderr)
    if missed and not status:
        return _REQUIREMENT_MISSED
    return status


def _in_time(request: Request, path: str | None) -> tuple[Request, list[str]]:
    """Return the request for a time response along a path, and a note if it closes what is looked at as a system.

    Without a path a bare model is closed, as released scripts expect, unless the user has made it a system.
    """
    from rotpoly_core.views.paths import is_closed_in_time

    draft = request.draft
    view = request.view
    if path is not None:
        view = replace(view, time_closed_loop=path != "open", time_path="output" if path == "open" else path)
    is_stated_system = draft.role == "system" and not draft.is_role_suggested
    if path == "open" or (is_stated_system and path is None):
        return replace(request, view=view), []
    project = request.builder.project.with_draft(replace(draft, role="loop"))
    closed = replace(request, builder=request.builder.of(project), view=view)
    if path is None and is_closed_in_time(closed) and not request.is_loop:
        return closed, [
            f"{draft.name} is looked at as a system, but this is its response under unity feedback. "
            "--path open gives its own, and --path output this one."
        ]
    if path is not None and closed.is_loop and not is_closed_in_time(closed):
        return replace(closed, path=path), []  # which says why it cannot be closed
    return closed, []


def _along(request: Request, path: str | None, wanted: str | None) -> tuple[Request, list[str]]:
    """Return the request for the plot or data that is wanted along a path, with any notes."""
    from rotpoly_core.errors import RotpolyError

    if wanted in TIME_PLOTS:
        return _in_time(request, path)
    if path in (None, "open"):
        return request, []
    if wanted in ("firmware", "region", "locus"):
        raise RotpolyError(f"--path does not apply to {wanted}, which is about the whole loop.")
    return replace(request, path=path), []


def _data_implied(suffix: str, plot: str | None, is_surface: bool) -> str | None:
    """Return the kind of data that a file's suffix and --plot ask for without --data, or None for a picture."""
    from rotpoly_core.files.export import data_export, firmware, model_export

    if suffix in data_export.DATA_SUFFIXES:
        if plot is None or plot in _RESPONSE_PLOTS:
            return "surface" if is_surface else "response"
        if plot in TIME_PLOTS:
            return plot
    if plot is None and suffix in model_export.CODE:
        return "model"
    if plot is None and suffix in firmware.FIRMWARE_KINDS:
        return "firmware"
    return None


def _export(request: Request, options: argparse.Namespace) -> int:
    """Write the plot, data or model that the options ask for, print any notes, and return the exit status."""
    from rotpoly_core.errors import RotpolyError
    from rotpoly_core.files.export import data_export, firmware, model_export
    from rotpoly_core.project.building import with_location
    from rotpoly_core.project.view_settings import checked_step_size
    from rotpoly_core.views.request import InvalidModel

    suffix = options.out.suffix.lower()
    if os.path.exists(options.out) and any(map(options.out.samefile, options.files)):
        raise RotpolyError(f"{options.out} is the input file; choose another name.")
    is_surface = request.builder.project.is_two_variable(request.draft.name)
    data = options.data or _data_implied(suffix, options.plot, is_surface)
    wanted = data or options.plot
    if wanted in ("step", "impulse"):
        request = replace(request, view=replace(request.view, time_input=wanted))
    if options.linear:
        if wanted not in (None, "bode", "response") or is_surface:
            raise RotpolyError("--linear is about a Bode plot's axis. Use it with --plot bode or --data response.")
        request = replace(request, view=replace(request.view, linear_frequency=True))
    if options.size is not None:
        if wanted not in TIME_PLOTS or request.view.time_input != "step":
            raise RotpolyError("--size is that of a step. Use it with --plot step or --data step.")
        request = replace(request, view=replace(request.view, step_size=checked_step_size(options.size)))
    try:
        request, notes = _along(request, options.path, wanted)
        if data is None:
            from rotpoly_gui.shell.headless_plots import export_plot

            plot = options.plot or ("surface" if is_surface else "bode")
            export_plot(request, "time" if plot in TIME_PLOTS else plot, options.out)
        else:
            writers: dict[str, Callable[..., list[str] | None]] = {
                "response": data_export.export_response,
                "surface": data_export.export_surface,
                "counts": data_export.export_counts,
                "model": model_export.export_model,
                "firmware": partial(
                    firmware.export_firmware, precision=options.precision, full_scales=options.full_scale
                ),
                **dict.fromkeys(TIME_PLOTS, data_export.export_time_response),
            }
            notes += writers[data](request, options.out) or ()
    except InvalidModel as error:
        raise with_location(error, request.draft.name) from None
    for note in notes:
        print(f"rotpoly: note: {note}", file=sys.stderr)
    return 0


def _run_command(command: str, arguments: list[str], is_process: bool) -> int:
    """Run `analyze`, `export` or `identify`, print its warnings and any error, and return its exit status."""
    parser = _identify_parser() if command == "identify" else _command_parser(command)
    options = parser.parse_args(arguments)
    from rotpoly_core.errors import RotpolyError
    from rotpoly_gui.first_use import announce_compiling

    if is_process:  # a program that calls `main` would go on hearing of every kernel that it compiles later
        announce_compiling()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"rotpoly: note: {message}", file=sys.stderr)
            if command == "identify":
                from rotpoly_gui.identify_command import run_identify

                options.time_unit = SECONDS_PER_UNIT.get(options.time_unit)
                return run_identify(options)
            request, assumed = _request(options)
            return _analyze(request, assumed, options) if command == "analyze" else _export(request, options)
    except RotpolyError as error:
        print(f"rotpoly: {error}", file=sys.stderr)
        return 1


def _run(arguments: list[str], is_process: bool) -> int:
    """Run the command that the arguments name, or else open the window, and return the exit status."""
    if arguments[:1] in (["analyze"], ["export"], ["identify"]):
        return _run_command(arguments[0], arguments[1:], is_process)
    path = _window_parser().parse_args(arguments).file if arguments else None
    if not has_display():
        print(NO_DISPLAY, file=sys.stderr)
        return 1
    from rotpoly_gui.shell.application import run_window

    return run_window(path)


def main(arguments: list[str] | None = None) -> int:
    """Run rotpoly with these arguments, or those of the process, and return its exit status."""
    is_process = arguments is None
    arguments = sys.argv[1:] if arguments is None else arguments
    # A check that was cut short has not passed.
    return run_in_console(partial(_run, arguments, is_process), status_if_unread=int("--check" in arguments))
