"""Train an agent and compare it with the paper's policies. Takes the flags of ``wbba train``."""

import sys

from wbba_bench.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
