"""Runs each target under atheris in a process of its own, and keeps any input that fails."""

import re
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import click

_LIMITS = ("-timeout=20", "-rss_limit_mb=1024", "-max_len=32768")  # for one input


def _fuzz_here(name: str, seconds: int, folder: Path) -> None:
    import atheris

    # Decoders are imported at their first frame, so instrumenting must go on while the fuzzer runs.
    with (
        atheris.instrument_imports(include=["raimd", "raimd_protocols"]),
        tempfile.TemporaryDirectory() as work,
    ):
        from benchmarks.fuzz.targets import TARGETS

        target, corpus = TARGETS[name], folder / name
        corpus.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(target.seeds()):
            (corpus / f"seed{number}").write_bytes(seed)
        arguments = [
            sys.argv[0],
            str(corpus),
            f"-artifact_prefix={corpus}-",
            f"-max_total_time={seconds}",
            *_LIMITS,
        ]
        atheris.Setup(arguments, lambda data: target.attempt(data, Path(work, "input")))
        atheris.Fuzz()


def _fuzz_apart(name: str, seconds: int, folder: Path) -> bool:
    arguments = [name, f"--seconds={seconds}", f"--folder={folder}", "--here"]
    done = subprocess.run([sys.executable, "-m", __package__, *arguments], capture_output=True, check=False)
    log = (done.stdout + done.stderr).decode(errors="replace")
    (folder / f"{name}.log").write_text(log)
    if done.returncode == 0 and (end := re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", log)):
        click.echo(f"{name:13} nothing found in {end[1]} inputs, covering {end[2]} branches")
        return True
    click.echo(f"{name:13} FAILED: see {folder / name}.log")
    return False


@click.command()
@click.argument("names", nargs=-1)
@click.option("--seconds", type=click.IntRange(min=1), default=60, help="For each target.")
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="build/fuzz",
    help="For logs, failing inputs, and the corpus that the next run continues from.",
)
@click.option("--here", is_flag=True, hidden=True)
def main(names: tuple[str, ...], seconds: int, folder: Path, here: bool) -> None:
    """Fuzz the parsers NAMES, or all of them. A crash, a hang or too much memory fails."""
    if find_spec("atheris") is None:
        raise click.ClickException("atheris is not installed: pip install -e '.[fuzz]'")
    if here:
        _fuzz_here(names[0], seconds, folder)
        return
    from benchmarks.fuzz.targets import TARGETS

    if unknown := set(names) - set(TARGETS):
        raise click.UsageError(f"no target {', '.join(sorted(unknown))}: choose from {', '.join(TARGETS)}")
    folder.mkdir(parents=True, exist_ok=True)
    results = [_fuzz_apart(name, seconds, folder) for name in names or TARGETS]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
