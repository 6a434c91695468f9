"""Run another tool in a process of its own, under a cap on memory and time."""

import contextlib
import json
import subprocess
import tempfile
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import psutil

SCRIPTS = Path(__file__).with_name("peers").resolve()
_PYTHON_PEERS = {"dolo": "dolo", "sequence-jacobian": "sequence-jacobian", "hark": "econ-ark"}


class PeerFailure(Exception):
    """Another tool gave no answer."""


def add_flags(parser: ArgumentParser) -> None:
    """Where the other tools are, and what they may use."""
    group = parser.add_argument_group("other tools", "The rows of a tool not given are left out.")
    for flag, package in _PYTHON_PEERS.items():
        group.add_argument(f"--{flag}", metavar="PYTHON", help=f"an interpreter with {package}")
    group.add_argument("--dynare", metavar="DIR", help="Dynare's matlab folder, for Octave")
    group.add_argument("--peer-seconds", type=float, default=300, help="the cap on one run's time")
    group.add_argument("--peer-gigabytes", type=float, default=8, help="the cap on its memory")


def ask(arguments: Namespace, peer: str, script: str, **request: Any) -> dict[str, Any]:
    """What `answer(request, timed)` in `peers/<script>.py` returns in the interpreter of `peer`.

    Arrays travel both ways as lists. The script runs in an empty temporary folder.
    """
    python = getattr(arguments, peer.replace("-", "_"))
    with tempfile.TemporaryDirectory() as folder:
        text = json.dumps(request, default=lambda array: array.tolist())
        Path(folder, "request.json").write_text(text)
        if Path(python).exists():
            python = Path(python).absolute()
        command = [python, "-I", SCRIPTS / "host.py", SCRIPTS / f"{script}.py"]
        run_capped(arguments, peer, command, Path(folder))
        return json.loads(Path(folder, "answer.json").read_text())


def run_capped(arguments: Namespace, peer: str, command: Sequence[Any], folder: Path) -> None:
    """Run a command in `folder`, and end it if it passes a cap."""
    deadline = time.monotonic() + arguments.peer_seconds
    with tempfile.TemporaryFile() as log:
        try:
            process = psutil.Popen(
                [*map(str, command)], cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        except OSError as error:
            raise PeerFailure(f"{peer} did not start: {error}") from error
        try:
            while process.poll() is None:
                if time.monotonic() > deadline:
                    raise PeerFailure(f"{peer} took more than {arguments.peer_seconds:g} s")
                if _bytes_held(process) > 1e9 * arguments.peer_gigabytes:
                    raise PeerFailure(f"{peer} took more than {arguments.peer_gigabytes:g} GB")
                time.sleep(0.25)
        finally:
            if process.poll() is None:
                _end(process)
        if process.returncode:
            log.seek(0)
            raise PeerFailure(f"{peer} failed:\n{log.read().decode(errors='replace')[-2000:]}")


def _family(process: psutil.Process) -> list[psutil.Process]:
    try:
        return [process, *process.children(recursive=True)]
    except psutil.NoSuchProcess:
        return []


def _bytes_held(process: psutil.Process) -> int:
    total = 0
    for member in _family(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            total += member.memory_info().rss
    return total


def _end(process: psutil.Popen) -> None:
    for member in _family(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()
