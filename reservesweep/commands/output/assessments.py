"""What `assess` shows."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from reservesweep.analysis.assessment import words
from reservesweep.analysis.assessment.findings import Findings
from reservesweep.analysis.display.blocks import Block, Gap, Heading, Text, caveat
from reservesweep.commands.output.answer import Answer


def of_findings(table: pa.Table, findings: Sequence[Findings]) -> Answer:
    """Programs get the `table`, and people each dataset's verdict with its own caveats."""
    caveats = dict.fromkeys(text for each in findings for text in each.caveats)
    return Answer(table, list(caveats), describe=lambda _: _verdicts(findings))


def _verdicts(findings: Sequence[Findings]) -> Iterator[Block]:
    for each in findings:
        yield Gap()
        yield Heading(f"{each.dataset}: " * (len(findings) > 1) + words.headline(each))
        yield Text(words.grounds(each), "all")
        for heading, text in words.points(each):
            yield Gap()
            yield Heading(heading)
            yield Text(text, "all")
        yield Gap()
        yield from map(caveat, each.caveats)
