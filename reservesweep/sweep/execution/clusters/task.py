"""The Dask task. It imports nothing until it runs, so that a worker can say what it lacks."""


def run(version: str, batch: bytes, datasets: dict[str, bytes]) -> tuple[str, bytes | str]:
    """The worker's address, and the pickled result or else why this worker is unfit."""
    from distributed import get_worker

    try:
        from reservesweep.version import __version__

        if __version__ != version:
            return get_worker().address, f"it has reservesweep {__version__}, not {version}"
        from reservesweep.sweep.execution.worker import run_pickled

        return get_worker().address, run_pickled(batch, datasets)
    except Exception as error:  # Those of models and simulators are results, and never come here.
        kind = (
            "" if type(error).__module__ == "reservesweep.errors" else f"{type(error).__name__}: "
        )
        return get_worker().address, f"{kind}{error}"
