"""`rotpoly identify`, which turns a logged test into a project."""

import argparse
import os

from rotpoly_core.commands.change import Change
from rotpoly_core.commands.logs import with_log_model, with_log_response
from rotpoly_core.design.identification.identifying import identify
from rotpoly_core.design.identification.records import resting_input
from rotpoly_core.design.identification.spectra import estimate_response, is_broadband
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.logs.logged_table import Log, LoggedTable
from rotpoly_core.files.logs.signals import input_and_output
from rotpoly_core.files.project_format import SUFFIX
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.files.reading import logged_table
from rotpoly_core.files.storage import require_suffix, write_bytes
from rotpoly_core.formatting import brief
from rotpoly_core.project.logs import LoggedTest
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings


def _heading(table: LoggedTable, text: str) -> str:
    """Return the heading of the column that a flag names, by that heading or by its number from 1."""
    by_number = {str(number): heading for number, heading in enumerate(table.columns, 1)}
    if text in table.columns:
        return text
    if text in by_number:
        return by_number[text]
    listing = ", ".join(f"{number} {heading!r}" for number, heading in by_number.items())
    raise RotpolyError(f"There is no column {text!r}. The columns are {listing}.")


def _say_choice(what: str, choice: str, flag: str, is_stated: bool) -> None:
    """Print one of the choices, and the flag that changes it if it was only suggested."""
    print(f"{what}: {choice}" if is_stated else f"{what}: {choice} (suggested; see {flag})")


def _timed(table: LoggedTable, options: argparse.Namespace) -> Log:
    """Return the signals over the times that the flags name, or else over the suggested ones."""
    if options.dt is not None:
        if options.time_unit is not None:
            raise RotpolyError("--time-unit is for a column of times, and --dt is always in seconds.")
        return table.log(dt=options.dt)
    suggested = table.suggested
    time = suggested.time if options.time is None else _heading(table, options.time)
    if time is None:
        raise RotpolyError("No column looks like the time. Name one with --time, or give the sample time with --dt.")
    unit = options.time_unit or (suggested.seconds_per_unit if time == suggested.time else 1.0)
    _say_choice("Time", repr(time), "--time", options.time is not None)
    _say_choice("Unit of time", f"{brief(unit)} s", "--time-unit", options.time_unit is not None)
    return table.log(time=time, seconds_per_unit=unit)


def _signal_headings(table: LoggedTable, log: Log, options: argparse.Namespace) -> dict[str, str]:
    """Return the headings of the input, the output and any excitation. Those that no flag names are suggested."""
    flags = {"input": options.input, "output": options.output, "excitation": options.excitation}
    stated = {role: _heading(table, text) for role, text in flags.items() if text is not None}
    headings = dict(stated)
    for role in ("input", "output"):
        free = {name: values for name, values in log.signals.items() if name not in headings.values()}
        if role in headings:
            continue
        if not free:
            raise RotpolyError(f"No column is left for the {role}. A test needs both its input and its output.")
        headings[role] = getattr(table.suggested, role)
        if headings[role] not in free:
            headings[role] = input_and_output(free)[role == "output"]
    for role, heading in headings.items():
        if heading not in log.signals:
            raise RotpolyError(f"{heading!r} cannot be the {role}, since it holds times.")
        _say_choice(role.capitalize(), repr(heading), f"--{role}", role in stated)
    if headings["input"] == headings["output"]:
        raise RotpolyError("The input and the output must be different columns.")
    return headings


def _read_test(options: argparse.Namespace) -> LoggedTest:
    """Return the test in the command's file, and print how its columns were taken."""
    try:
        table = logged_table(options.file)
    except RotpolyError as error:
        raise RotpolyError(f"Cannot read {options.file.name}: {error}") from None
    log = _timed(table, options)
    headings = _signal_headings(table, log, options)
    is_time_stated = options.time_unit is not None or options.dt is not None
    answered = table.doubts_about_times() if is_time_stated else []
    for note in (*table.notes, *log.notes):
        if note not in answered:
            print(f"Note: {note}")
    return LoggedTest(
        options.file.stem,
        log.time,
        log.signals[headings["input"]],
        log.signals[headings["output"]],
        log.signals[headings["excitation"]] if "excitation" in headings else None,
        headings["input"],
        headings["output"],
        options.input_before,
        None if options.stretch is None else (options.stretch[0], options.stretch[1]),
    )


def _wants_response(test: LoggedTest, options: argparse.Namespace) -> bool:
    """Return whether a frequency response is to be found, and no formula. The flags decide, or else the input."""
    has_model_flags = options.order is not None or options.tolerances
    is_for_model = options.find == "model" or has_model_flags
    is_for_response = options.find == "response" or test.excitation is not None
    if is_for_model and is_for_response:
        raise RotpolyError("--order and --tolerances are for a model, and --excitation is for a frequency response.")
    is_stated = is_for_model or is_for_response
    is_response = is_for_response if is_stated else is_broadband(test.used.time, test.used.input)
    _say_choice("Finding", "a frequency response" if is_response else "a model", "--find", is_stated)
    return is_response


def _found_model(test: LoggedTest, options: argparse.Namespace) -> Change:
    """Return a project with the test and its plant, and print the plant."""
    used = test.used
    before = resting_input(used.input) if test.input_before is None else test.input_before
    _say_choice("Input before the first row", brief(before), "--input-before", test.input_before is not None)
    found = identify(used.time, used.input, used.output, options.order, input_before=test.input_before)
    change = with_log_model(Project(), test, found, options.tolerances)
    print(f"\n{change.selected} = {change.project.draft(change.selected).fields['formula']}")
    for name, value in found.values.items():
        print(f"  {name} = {brief(value, 6)}, with a standard deviation of {brief(found.deviations[name], 2)}")
    print(f"{found.title}. The fit is {found.fit:.1f} %.")
    return change


def _found_response(test: LoggedTest) -> Change:
    """Return a project with the test and its frequency response, and print how far that can be trusted."""
    used = test.used
    data = estimate_response(used.time, used.input, used.output, excitation=used.excitation)
    change = with_log_response(Project(), test, data)
    band = f"{brief(data.omega[0])} to {brief(data.omega[-1])} rad/s"
    print(f"\n{change.selected} has {len(data.omega)} frequencies, from {band}.")
    if data.coherence is not None:
        print(f"Its coherence is from {data.coherence.min():.2f} to {data.coherence.max():.2f}.")
    return change


def run_identify(options: argparse.Namespace) -> int:
    """Print what a log gives, write it as a project if the options name a file, and return the exit status."""
    if options.out:
        require_suffix(options.out, (SUFFIX,), "A project")
        if os.path.exists(options.out) and os.path.exists(options.file) and options.out.samefile(options.file):
            raise RotpolyError(f"{options.out} is the input file; choose another name.")
    test = _read_test(options)
    if _wants_response(test, options):
        change = _found_response(test)
        view = ViewSettings(selected=change.selected)
    else:
        change = _found_model(test, options)
        view = ViewSettings(selected=change.selected, tab="time", time_input="log")
    if change.caution:
        print(f"Note: {change.caution}")
    if options.out:
        write_bytes(options.out, project_bytes(change.project, view))
        print(f"Wrote {options.out}")
    return 0
