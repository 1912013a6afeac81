"""Train an agent and compare it with the paper's policies. Takes the flags of ``wbba train``."""

import sys

try:
    from wbba_bench.cli import main
except ModuleNotFoundError as error:
    sys.exit(f"{error.name} is not installed. `python run.py train` installs everything and then trains.")

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
