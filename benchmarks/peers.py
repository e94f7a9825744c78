"""Other people's tools, each installed from PyPI into an environment of its own."""

import json
import subprocess
import venv
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
ENVIRONMENTS = HERE.parent / ".venv-peers"


def peer_python(name: str, *requirements: str) -> Path:
    """The interpreter of the peer's environment, which is made on first use."""
    home = ENVIRONMENTS / name
    python, stamp = home / "bin" / "python", home / "requirements.txt"
    if not stamp.exists() or stamp.read_text().split() != list(requirements):
        print(f"Installing {name}…", flush=True)
        venv.create(home, with_pip=True, clear=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *requirements], check=True)
        stamp.write_text("\n".join(requirements))
    return python


def run_peer(python: Path, script: str, *arguments: object) -> Any:
    """Run a script from `peer_scripts`. Its last line of output is its result, in JSON."""
    command = [str(python), str(HERE / "peer_scripts" / script), *map(str, arguments)]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True)
    return json.loads(done.stdout.splitlines()[-1])
