"""How long `import mortalis` takes in a new interpreter, and the first use of a function, which loads the rest."""

import subprocess
import sys

TARGET_SECONDS = 0.2
STEPS = {
    "import mortalis": "import mortalis",
    "and a price on a bundled table": "import mortalis; mortalis.price('soa:2585', {'age': 65}, interest=0.03)",
}


def seconds(code, repeats=5):
    """Of the quickest run, without the interpreter's own start."""
    program = f"import time; began = time.perf_counter(); {code}; print(time.perf_counter() - began)"
    return min(float(subprocess.check_output([sys.executable, "-c", program])) for _ in range(repeats))


if __name__ == "__main__":
    times = {name: seconds(code) for name, code in STEPS.items()}
    for name, taken in times.items():
        print(f"{name}: {taken:.3f} s")
    sys.exit(f"The import is over {TARGET_SECONDS} s." if times["import mortalis"] > TARGET_SECONDS else 0)
