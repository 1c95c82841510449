"""The `raimd` command. Each subcommand is `command` in the module of its name, imported when needed."""

import sys

try:
    import io
    import os
    import signal
    from importlib import import_module

    import click

    from raimd.cli.startup import importing
    from raimd.cli.terminal import say
    from raimd_protocols.errors import InputError
except KeyboardInterrupt:  # `main` cannot catch it yet
    sys.exit(130)

COMMANDS = (
    "demo", "run", "replay", "watch", "status", "inspect", "simulate", "analyze",
    "calibrate", "predict", "report", "bridge", "keygen",
)  # fmt: skip


class _LateCommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        with importing():
            command: click.Command = import_module(f"raimd.cli.{cmd_name}").command
        return command


@click.group(
    cls=_LateCommands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True}
)
@click.version_option(package_name="raimd")
def cli() -> None:
    """GNSS integrity in real time: where you are, how wrong that can be, and when to stop believing it."""


def _fail(text: str, status: int) -> None:
    say(f"raimd: {text}")
    sys.exit(status)


class _Interrupt:
    """Remembers Ctrl-C, which a library that is being imported may turn into another error, or swallow."""

    def __init__(self) -> None:
        self.came = False

    def handle(self, *_: object) -> None:
        self.came = True
        raise KeyboardInterrupt

    def unraisable(self, failure: "sys.UnraisableHookArgs") -> None:
        if failure.exc_type is KeyboardInterrupt:
            os._exit(130)
        sys.__unraisablehook__(failure)


def main() -> None:
    interrupt = _Interrupt()
    try:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job ignores it
            signal.signal(signal.SIGINT, interrupt.handle)
            sys.unraisablehook = interrupt.unraisable
        _run()
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception:
        if interrupt.came:
            sys.exit(130)
        raise


def _run() -> None:
    # The matrices are small: more BLAS threads only add latency. This must precede the import of numpy.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name from a file may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.exit(cli.main(prog_name="raimd", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(error.exit_code)
    except click.ClickException as error:
        _fail(" ".join(error.format_message().split()), error.exit_code)
    except InputError as error:
        _fail(str(error), 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except MemoryError:
        _fail("out of memory: give it more, or a smaller job", 1)
    except click.Abort:
        sys.exit(130)
