"""The program's entry point: what suits a process of our own, and then the commands."""

import gc
import os
import sys


def main() -> None:
    # Garbage collection would take a third of the time to import the libraries and to exit.
    gc.set_threshold(300_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    try:
        from reservesweep import cli

        cli.main(prog_name="reservesweep")
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
