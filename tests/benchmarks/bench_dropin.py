"""`fraccount pyhf cls` against `pyhf cls`, as whole processes, on ATLAS's sbottom workspaces in FRACCOUNT_REAL."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import row, seconds

POINTS = ("RegionA/patch.sbottom_1300_205_60.json", "RegionC/patch.sbottom_1600_850_60.json")


def timed(words, environment):
    """The command's processor time and its CLs. The first run compiles the bytecode, as an installation does."""

    def run():
        return subprocess.run(words, env=environment, capture_output=True, check=True).stdout

    level = json.loads(run())["CLs_obs"]
    return seconds(run, repeat=3), level


def main():
    if not (real := os.environ.get("FRACCOUNT_REAL")):
        sys.exit("FRACCOUNT_REAL must name the folder that holds atlas-sbottom")
    programs = Path(sys.executable).parent
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        for point in POINTS:
            patch = Path(real, "atlas-sbottom", point)
            words = ["cls", patch.with_name("BkgOnly.json"), "-p", patch]
            ours, our_level = timed([programs / "fraccount", "pyhf", *words], environment)
            theirs, their_level = timed([programs / "pyhf", *words], environment)
            detail = f"{ours:.2f} s against {theirs:.2f} s; CLs {our_level:.5f} against {their_level:.5f}"
            row(f"`pyhf cls` as a whole process, sbottom {patch.parent.name}", theirs / ours, at_least=3, detail=detail)


if __name__ == "__main__":
    main()
