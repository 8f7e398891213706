"""What `assess` shows."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from reservesweep.analysis.assessment import words
from reservesweep.analysis.assessment.findings import Findings
from reservesweep.analysis.display.blocks import Block, Gap, Heading, Text, caveat
from reservesweep.commands.output.answer import Answer


def of_findings(table: pa.Table, findings: Sequence[Findings]) -> Answer:
    """Programs get the `table`, and people each dataset's verdict with its own caveats."""
    caveats = dict.fromkeys(
        text for each in findings for text in (*_on_advice(each), *_on_verdict(each))
    )
    return Answer(table, list(caveats), describe=lambda _: _verdicts(findings))


def _on_advice(findings: Findings) -> list[str]:
    return words.caveats_on_advice(findings) or []


def _on_verdict(findings: Findings) -> list[str]:
    """Without twins the others concern only the paper's measure, and are left to the page."""
    return findings.caveats if findings.twins or findings.advice is None else []


def _verdicts(findings: Sequence[Findings]) -> Iterator[Block]:
    for each in findings:
        yield Gap()
        yield Heading(f"{each.dataset}: " * (len(findings) > 1) + words.headline(each))
        yield from (Text(remark, "all") for remark in words.remarks(each))
        for heading, text in (*words.answers(each), *words.grounds(each)):
            yield Gap()
            yield Heading(heading)
            if heading == words.QUALIFICATIONS:
                yield from map(caveat, _on_advice(each))
            else:
                yield Text(text, "all")
        if caveats := _on_verdict(each):
            yield Gap()
            yield Heading("What qualifies the simulations")
            yield from map(caveat, caveats)
