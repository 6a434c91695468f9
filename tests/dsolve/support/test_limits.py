"""The memory guard, Ctrl-C, and other people's consoles and libraries."""

import errno
import io
import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import dsolve
from dsolve import models, shocks
from dsolve._support import blas, memory
from dsolve._support.files import write_text
from dsolve._support.interrupts import KeptInterrupts
from dsolve._support.threads import run_in_parts, stop_if_abandoned, using_workers
from dsolve.cli import main

on_posix = pytest.mark.skipif(os.name == "nt", reason="needs ulimit and signals")


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """One with 100 GB and no other limit."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=100e9))
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_ALL_GROUPS", tmp_path)
    monkeypatch.setitem(sys.modules, "resource", None)
    for name in [name for name in os.environ if name.startswith(("SLURM_", "DSOLVE_"))]:
        monkeypatch.delenv(name)
    return tmp_path


def assert_usable(gigabytes):
    memory.require_memory(0.99e9 * gigabytes, "This", "")
    with pytest.raises(dsolve.InputError, match="set DSOLVE_MEMORY_GB"):
        memory.require_memory(1.01e9 * gigabytes, "This", "")


def test_the_allowance_of_a_machine_a_job_and_the_user(machine, monkeypatch):
    assert_usable(60)
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "1000")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert_usable(0.6 * 4.194)
    monkeypatch.setenv("DSOLVE_MEMORY_GB", "500")
    assert_usable(500)
    monkeypatch.setenv("DSOLVE_MEMORY_GB", "plenty")
    with pytest.raises(dsolve.InputError, match="positive number of gigabytes"):
        memory.require_memory(1, "This", "")


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("4:memory:/slurm/job_7/step_0", "memory/slurm/job_7/memory.limit_in_bytes"),
        ("0::/elsewhere", "memory.max"),
    ],
)
def test_the_limit_of_a_control_group_above_our_own(machine, line, file):
    write_text(f"3:cpu:/\n{line}\n", machine / "cgroup")
    write_text("max\n", machine / "slurm/job_7/step_0/memory.max")
    write_text("5000000000\n", machine / file)
    assert_usable(3)


@on_posix
def test_ulimit():
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)\n"
        "from dsolve._support.memory import require_memory; require_memory(3e9, 'This', '')"
    )
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "InputError: This needs 3.0 GB" in ended.stderr


LAW, MODEL = shocks.AR1(rho=0.9, sigma=0.01), models.Growth()
REQUESTS = {
    "n": lambda s, n: shocks.discretize(LAW, "tauchen", n),
    "benchmark n": lambda s, n: shocks.discretize(LAW, "gauss-hermite", n),
    "order": lambda s, n: shocks.discretize(LAW, "gauss-hermite", order=n),
    "chain path": lambda s, n: s.process.simulate(n),
    "benchmark path": lambda s, n: shocks.discretize(LAW, "gauss-hermite").simulate(n),
    "samples": lambda s, n: shocks.sampling_study(s.process, periods=9, replications=n),
    "fit": lambda s, n: shocks.fit(s.simulate(50, seed=0)["k"], lags=n),
    "grid": lambda s, n: models.TaylorUhlig().capital_grid(n),
    "collocation": lambda s, n: dsolve.solve(MODEL, s.process, nodes=n),
    "vfi": lambda s, n: dsolve.solve(MODEL, s.process, method="vfi", nodes=n),
    "degree": lambda s, n: dsolve.solve(MODEL, s.process, method="gmm", degree=n),
    "gmm periods": lambda s, n: dsolve.solve(MODEL, s.process, method="gmm", periods=n),
    "simulate": lambda s, n: s.simulate(n),
    "impulse": lambda s, n: s.impulse_response("z", periods=n),
    "errors": lambda s, n: s.euler_errors(periods=n),
    "welfare": lambda s, n: s.welfare_cost(periods=n),
    "test": lambda s, n: s.den_haan_marcet(replications=n),
    "replications": lambda s, n: dsolve.monte_carlo(s, replications=n),
    "study periods": lambda s, n: dsolve.monte_carlo(s, periods=n),
    "lags": lambda s, n: dsolve.monte_carlo(s, moments=dsolve.euler_moments(MODEL, lags=n)),
}


@pytest.mark.parametrize("size", [10**10, 10**30, 10**400], ids=["large", "huge", "absurd"])
@pytest.mark.parametrize("name", REQUESTS)
def test_every_size_is_guarded(name, size, monkeypatch):
    solution = dsolve.solve(MODEL, "rouwenhorst", n=5)
    monkeypatch.setenv("DSOLVE_MEMORY_GB", "2")
    with pytest.raises(dsolve.InputError):
        REQUESTS[name](solution, size)


def test_more_moments_than_can_be_matched():
    chain = shocks.discretize(LAW, "farmer-toda", moments=10**10)
    assert 2 <= chain.matched_moments.max() < 9


@on_posix
def test_ctrl_c_ends_a_command_that_is_stuck_in_compiled_code(tmp_path):
    (tmp_path / "stuck.py").write_text(
        "import numba\n"
        "from dsolve._support.files import atomic_write\n"
        "@numba.njit('f8(f8)', nogil=True)\n"
        "def forever(x):\n"
        "    while x != 2.0:\n"
        "        x = 3.9 * x * (1 - x)\n"
        "    return x\n"
        "with atomic_write('out.txt') as partial:\n"
        "    partial.touch()\n"
        "    print('ready', flush=True)\n"
        "    forever(0.3)\n"
    )
    command = [sys.executable, "-B", "-m", "dsolve", "solve", "stuck.py", "--quiet"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path}
    # A job in the background inherits an ignored SIGINT.
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    ) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            assert (process.communicate(timeout=60)[1], process.returncode) == (
                "interrupted\n",
                130,
            )
        finally:
            process.kill()
    assert [file.name for file in tmp_path.iterdir()] == ["stuck.py"]


def test_an_interrupt_that_a_callback_swallows_comes_back(monkeypatch):
    class Swallows:
        def __del__(self):
            raise KeyboardInterrupt

    raised = threading.Event()
    monkeypatch.setattr("_thread.interrupt_main", raised.set)
    with KeptInterrupts():
        Swallows()
    assert raised.wait(60)


def test_long_work_on_one_thread_comes_in_parts():
    parts = []
    with using_workers(1):
        run_in_parts(lambda *part: parts.append(part), 100, cost_ns=1e8)
    assert parts == [(first, first + 2) for first in range(0, 100, 2)]


def test_a_helper_gives_up_when_its_caller_is_interrupted():
    caller, both, rounds = threading.current_thread(), threading.Barrier(2, timeout=60), []

    def work(*_):
        both.wait()
        if threading.current_thread() is caller:
            raise KeyboardInterrupt
        while len(rounds) < 6000:
            stop_if_abandoned()
            rounds.append(time.sleep(0.01))

    with using_workers(2), pytest.raises(KeyboardInterrupt):
        run_in_parts(work, 2, cost_ns=1e8)
    assert len(rounds) < 6000


def test_a_blas_with_one_limit_a_thread_is_held_in_every_thread(monkeypatch):
    class ByThread(threading.local):
        num_threads = 8

        def set_num_threads(self, count):
            self.num_threads = count

    library, both, seen = ByThread(), threading.Barrier(2, timeout=60), []
    libraries = blas._libraries()._replace(by_thread=[library])
    monkeypatch.setattr(blas, "_libraries", lambda: libraries)

    def work(*_):
        both.wait()
        seen.append(library.num_threads)

    with using_workers(2):
        run_in_parts(work, 2, cost_ns=1e8)
    assert (seen, library.num_threads) == ([1, 1], 8)


def test_output_redirected_to_a_code_page(tmp_path, monkeypatch):
    source = "from dataclasses import dataclass\nfrom dsolve import models\n"
    write_text(
        f"{source}@dataclass(frozen=True)\nclass M(models.Growth):\n    η: float = 1.0\n",
        tmp_path / "greek.py",
    )
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert main(["solve", str(tmp_path / "greek.py"), "--quiet", "--out", str(tmp_path / "o")]) == 0
    assert rb"\u03b7=1" in sys.stdout.buffer.getvalue()
    assert "η" in (tmp_path / "o" / "settings.json").read_text("unicode_escape")


@pytest.mark.parametrize("code", [errno.EROFS, errno.ENOSPC])
def test_a_disk_that_refuses_names_the_users_file(tmp_path, monkeypatch, code):
    def refuse(path, *_, **__):
        raise OSError(code, os.strerror(code), *([str(path)] if code == errno.EROFS else []))

    monkeypatch.setattr(Path, "write_text", refuse)
    monkeypatch.setattr(Path, "unlink", refuse)
    with pytest.raises(OSError, match=r"table\.csv") as caught:
        write_text("1", tmp_path / "table.csv")
    assert "partial" not in str(caught.value)


@pytest.mark.parametrize("method", ["collocation", "perturbation"])
def test_a_panel_is_refused_only_near_its_true_need(monkeypatch, method):
    solution = dsolve.solve(dsolve.models.Growth(), method=method)
    solution.simulate(50, agents=10, seed=0)
    tracemalloc.start()
    solution.simulate(200, agents=4000, seed=0)
    gigabytes = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    monkeypatch.setenv("DSOLVE_MEMORY_GB", str(2.5 * gigabytes))
    assert len(solution.simulate(200, agents=4000, seed=0)) == 800_000
    monkeypatch.setenv("DSOLVE_MEMORY_GB", str(0.9 * gigabytes))
    with pytest.raises(dsolve.InputError, match="A panel of 4,000 agents"):
        solution.simulate(200, agents=4000, seed=0)
