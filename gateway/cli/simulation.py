"""Options that ``demo`` and ``simulate`` share."""

from typing import Annotated

import typer

Speed = Annotated[
    float, typer.Option(min=0.001, help="How many times faster than real time to play, until the present is reached.")
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KIND[:AFTER[:LASTING]]",
        help="Plant a fault, such as tracker:30min:2h. Kinds: tracker, stuck, spike, soiling, dead, battery, "
        "dew, clock, gap, garbage.",
    ),
]
