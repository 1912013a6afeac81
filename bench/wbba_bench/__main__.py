"""``python -m wbba_bench`` is the ``wbba`` command."""

from wbba_bench.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
