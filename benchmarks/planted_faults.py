"""Shows that the campaign can fail: plants one fault at a time in a copy of the package, and runs it there.

python benchmarks/planted_faults.py             # exits with 1 if the campaign misses any
python benchmarks/planted_faults.py twins fee   # only the faults with these words in their names
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
PACKAGE = HERE.parent / "pmedian"


class Fault(NamedTuple):
    name: str
    file: str
    right: str
    wrong: str
    campaign: str = "small"


_LISTED = tomllib.loads((HERE / "planted_faults.toml").read_text(encoding="utf-8"))
FAULTS = [Fault(name, **entry) for name, entry in _LISTED.items()]


def planted(fault: Fault) -> str:
    source = (PACKAGE / fault.file).read_text(encoding="utf-8")
    if source.count(fault.right) != 1:
        raise ValueError(f"{fault.file} must hold {fault.right!r} exactly once")
    return source.replace(fault.right, fault.wrong)


def first_failure(fault: Fault, seeds: int) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        # The copy keeps the files' dates, and with them the compiled kernels.
        copy = shutil.copytree(PACKAGE, Path(folder, "pmedian"))
        (copy / fault.file).write_text(planted(fault), encoding="utf-8")
        command = [sys.executable, HERE / "campaign.py", fault.campaign, "0", str(seeds), "--until-failure"]
        run = subprocess.run(command, env=os.environ | {"PYTHONPATH": folder}, capture_output=True, text=True)
    if run.returncode and not run.stdout.startswith("seed"):
        raise RuntimeError(f"the campaign did not run with '{fault.name}':\n{run.stderr}")
    return run.stdout.splitlines()[0] if run.returncode else None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, default=5000)
    arguments = parser.parse_args()
    chosen = [fault for fault in FAULTS if any(word in fault.name for word in arguments.words or [""])]
    missed = 0
    for fault in chosen:
        failure = first_failure(fault, arguments.seeds)
        missed += failure is None
        print(f"{fault.name}: {failure or 'MISSED':.110}", flush=True)
    print(f"{len(chosen) - missed} of {len(chosen)} faults were found")
    sys.exit(bool(missed))
