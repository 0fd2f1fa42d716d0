"""Print the path of the `oldest` or the `newest` supported Python, from PATH or from pyenv."""

import os
import re
import subprocess
import sys
from pathlib import Path

NEWEST = 13  # the least minor version that counts as today's
project = Path("pyproject.toml").read_text()
oldest = int(re.search(r'requires-python = ">=3\.(\d+)"', project)[1])

pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
found = {}
for folder in [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]:
    for path in folder.glob("python3.*"):
        if name := re.fullmatch(r"python3\.(\d+)", path.name):
            # A shim of pyenv's may lead nowhere, and Debian's Python may lack venv.
            script = "import ensurepip, sys; print(sys.executable)"
            tried = subprocess.run([path, "-c", script], capture_output=True, text=True)
            if tried.returncode == 0:
                found.setdefault(int(name[1]), tried.stdout.strip())

wanted = oldest if sys.argv[1] == "oldest" else max([NEWEST, *found])
if wanted not in found:
    sys.exit(f"Python 3.{wanted} is needed, on PATH or in pyenv")
print(found[wanted])
