"""Train an agent and compare it with the paper's policies. Takes the flags of ``wbba train``."""

import sys
from importlib.util import find_spec

if __name__ == "__main__":
    for name in ("wbba_bench", "gymnasium", "numba"):
        if find_spec(name) is None:
            sys.exit(f"{name} is not installed. `python run.py train` installs everything and then trains.")
    from wbba_bench.cli import main

    sys.argv.insert(1, "train")
    sys.exit(main())
