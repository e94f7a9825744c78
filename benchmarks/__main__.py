"""Runs every benchmark, or those named, each in a process of its own."""

import ast
import subprocess
import sys
from pathlib import Path


def main() -> None:
    sources = {
        path.stem: path.read_text() for path in sorted(Path(__file__).parent.glob("[a-z]*.py"))
    }
    failed = []
    for name in sys.argv[1:] or [name for name, text in sources.items() if "def main(" in text]:
        about = (ast.get_docstring(ast.parse(sources[name])) or "").partition("\n")[0]
        print(f"\n== {name}: {about}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


main()
