"""The reading options as flags."""

from reservesweep.inputs.options import ReadOptions


def flags_of(options: ReadOptions) -> list[str]:
    return options.flags
