"""`assess`: the verdict on a claims file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from reservesweep.cli.options import command, output_format
from reservesweep.settings.commands import AssessSettings

if TYPE_CHECKING:
    from reservesweep.analysis.assessment.findings import Findings


@command(AssessSettings)
@output_format
def assess(settings: AssessSettings, form: str) -> None:
    """Say whether claim-level reserving is worth it for a claims file, and which model to use.

    The models are fitted, backtested, and tried on simulated twins of the file. It is an ordinary
    study: `resume` finishes it, and more --replicates extend it.

    \b
    Example:
      reservesweep assess claims.csv
    """
    from reservesweep.cli import printing
    from reservesweep.commands.assess import assess

    assessed = assess(settings)
    printing.show(assessed.table, form, lambda _: print_findings(assessed.findings))
    if form != "table":
        printing.print_caveats([x for each in assessed.findings for x in each.caveats], form)


def print_findings(findings: Sequence[Findings]) -> None:
    from reservesweep.analysis.assessment import words
    from reservesweep.cli.printing import print_caveats, print_text

    for each in findings:
        print()
        print_text(f"{each.dataset}: " * (len(findings) > 1) + words.headline(each))
        print_text(words.grounds(each), "  ")
        for heading, text in words.points(each):
            print(f"\n{heading}")
            print_text(text, "  ")
        print()
        print_caveats(each.caveats, "table")
