"""Set up a virtual environment in .venv if need be, and run dsolve or its tests there.

python3 scripts/run.py compare christiano-eichenbaum --out results
python3 scripts/run.py test
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up(extra: str) -> None:
    """Install the checkout, unless this pyproject.toml has been installed from here already."""
    stamp = ENVIRONMENT / f"installed-{extra or 'core'}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"installing into {ENVIRONMENT} (first run only)", file=sys.stderr, flush=True)
    if not PYTHON.exists() or not any(PYTHON.parent.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    target = f".[{extra}]" if extra else "."
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--editable", target]
    subprocess.run(install, cwd=ROOT, check=True)
    stamp.write_text(wanted)


def main(words: list[str]) -> int:
    """Pass `words` to dsolve, or those after "test" to pytest."""
    if sys.version_info < (3, 15):  # noqa: UP036
        sys.exit("error: dsolve needs Python 3.15 or newer.")
    testing = words[:1] == ["test"]
    try:
        set_up("test" if testing else "")
    except (subprocess.CalledProcessError, OSError) as error:
        sys.exit(f"error: the installation failed: {error}")
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    # -P keeps the current folder off the path, where a user's files could shadow a package.
    command = [str(PYTHON), "-P", "-m", "dsolve", *words]
    if testing:
        command[3:5] = ["pytest", "--numprocesses=auto", "--maxprocesses=4"]
        os.chdir(ROOT)
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)  # The console sends Ctrl-C to the child too.
    return subprocess.run(command).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
