"""What the analytics commands share: each gives a table, `--json` and `--report`."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from gridwarden_analytics.errors import DataError
from gridwarden_cli.shared.common import print_json
from gridwarden_control import InputError
from gridwarden_control.parsing import parse

if TYPE_CHECKING:
    from gridwarden_analytics.report import Report

T = TypeVar("T")
OUTPUT = click.Path(dir_okay=False, path_type=Path)
step_option = click.option(
    "--step",
    "step_s",
    type=float,
    default=1.0,
    show_default=True,
    help="Seconds between simulated control cycles.",
)
report_option = click.option("--report", type=OUTPUT, help="Write an HTML report with plots.")


class FiniteRange(click.FloatRange):
    """Click's own range lets "nan" through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


@contextmanager
def errors_in(path: Path) -> Iterator[None]:
    """Puts the file's name in front of whatever is found wrong with it."""
    try:
        yield
    except (InputError, DataError) as error:
        raise error.at(path) from None


def read_study(path: Path, kind: type[T]) -> T:
    """A study file, or a complex site's."""
    from gridwarden_agent.config.toml_file import read_toml
    from gridwarden_analytics.inputs import FORMAT
    from gridwarden_protocol.formats import check_format

    with errors_in(path):
        tables = read_toml(path)
        check_format(tables, FORMAT)
        return parse(tables, kind)


def check_output(option: str, path: Path | None, inputs: Iterable[Path | None]) -> None:
    """Before the work starts, so that none is wasted and no input is lost."""
    if path is None:
        return
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise InputError(f"{option} {path}: there is no folder {path.parent}. Make it first.")
    if any(other and _same_file(path, other) for other in inputs):
        raise InputError(f"{option} {path} would overwrite an input. Give it another name.")


def write_output(option: str, path: Path, text: Iterable[str]) -> None:
    try:
        with path.open("w", encoding="utf-8", errors="replace") as file:
            file.writelines(text)
    except OSError as error:
        raise InputError(f"{option} {path}: cannot be written: {error.strerror}.") from None


def show(result: object, page: "Report", as_json: bool, report: Path | None) -> None:
    """`result` is what `--json` prints, and `page` is the same for people."""
    if report:
        write_output("--report", report, [page.html()])
    if as_json:
        print_json(result)
    else:
        click.echo(page.text())


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
