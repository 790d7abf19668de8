"""The `busair` command."""

import importlib
import pkgutil
import sys

import typer

from busair import commands
from planner.errors import InputError

app = typer.Typer(
    help="Turn a few city buses into an air-pollution monitoring network.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _module in pkgutil.iter_modules(commands.__path__):
    app.add_typer(importlib.import_module(f"busair.commands.{_module.name}").app)


@app.callback()
def _options() -> None:
    pass


def main() -> None:
    try:
        app(prog_name="busair")
    except InputError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        sys.exit(f"Error: {where}{error.strerror or error}")
