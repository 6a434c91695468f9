"""The benchmark's way of running another tool."""

import sys
from argparse import Namespace

import numpy as np
import pytest
from benchmarks import outside


def _ask(monkeypatch, folder, body, **caps):
    (folder / "host.py").write_text((outside.SCRIPTS / "host.py").read_text())
    (folder / "peer.py").write_text(f"def answer(request, timed):\n    {body}\n")
    monkeypatch.setattr(outside, "SCRIPTS", folder)
    given = {"dolo": sys.executable, "peer_seconds": 60, "peer_gigabytes": 1} | caps
    return outside.ask(Namespace(**given), "dolo", "peer", k=np.arange(3))


def test_a_peer_gets_the_request_and_answers(monkeypatch, tmp_path):
    body = "return {'total': timed(lambda: sum(request['k']))[1]}"
    assert _ask(monkeypatch, tmp_path, body) == {"total": 3}


@pytest.mark.parametrize(
    ("body", "caps", "message"),
    [
        ("while True: pass", {"peer_seconds": 0.2}, "more than 0.2 s"),
        ("held = b'x' * 10**8; __import__('time').sleep(50)", {"peer_gigabytes": 0.05}, "0.05 GB"),
        ("raise ValueError('no such model')", {}, "no such model"),
        ("pass", {"dolo": "no-such-python"}, "did not start"),
    ],
)
def test_a_peer_that_gives_no_answer_is_reported(monkeypatch, tmp_path, body, caps, message):
    with pytest.raises(outside.PeerFailure, match=message):
        _ask(monkeypatch, tmp_path, body, **caps)
