"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A name from `cachebed list`, or FILE.py.")
]
Scale = Annotated[
    str, typer.Option(metavar="quick|paper", help="Minutes, or the size of the paper's experiment.")
]
Changes = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting.")]
Seed = Annotated[
    int, typer.Option(min=0, max=2**63 - 1, metavar="N", help="Seeds the workload, churn and loss.")
]
Trace = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Replay this log, not the synthetic workload.")
]
