"""Run every benchmark, or those whose names hold one of the given words, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

names = sorted(path.stem for kind in ("speed", "validation") for path in Path(__file__).parent.glob(f"*_{kind}.py"))
failed = []
for name in names:
    if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
        print(f"\n=== {name} ===", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
sys.exit(f"These benchmarks stopped with an error: {', '.join(failed)}" if failed else 0)
