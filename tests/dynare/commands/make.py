"""Write what Dynare finds at each stoch_simul of the .mod files here. It needs Octave."""

import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

HERE, DYNARE = Path(__file__).parent, "/usr/lib/dynare/matlab"

for path in sorted(HERE.glob("*.mod")):
    with tempfile.TemporaryDirectory() as folder:
        text = re.sub(r"(?m)^stoch_simul.*$", r"\g<0>\nrecord();", path.read_text())
        Path(folder, "model.mod").write_text(text)
        shutil.copy(HERE / "record.m", folder)
        code = f"addpath {DYNARE}; dynare model"
        subprocess.run(["octave", "--no-gui", "--quiet", "--eval", code], cwd=folder, check=True)
        lines = Path(folder, "recorded.json").read_text().splitlines()
    path.with_suffix(".json").write_text("[\n" + ",\n".join(lines) + "\n]\n")
    json.loads(path.with_suffix(".json").read_text())
