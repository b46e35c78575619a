"""A few labelled lines under a verdict: as text, or as a card for a notebook."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sosbundle.runtime.monitor import Iteration, StopReason
from sosbundle.runtime.steps import count_steps, describe_steps

LONGEST_MESSAGE = 600

# Each bears white text. The card takes all other colours from the page, light or dark.
COLOURS = {
    "optimal": "#1a7f37",
    "feasible": "#1a7f37",
    "bound": "#9a6700",
    "infeasible": "#0969da",
    "unbounded": "#0969da",
    "unknown": "#cf222e",
}
CARD = (
    '<div class="tex2jax_ignore mathjax_ignore" style="max-width:46em;padding:.6em 1em;'
    "line-height:1.5;border:1px solid #8886;border-left:4px solid {colour};border-radius:4px;"
    'overflow-wrap:anywhere">'
    '<div><span style="background:{colour};color:#fff;padding:.1em .6em;margin-right:.7em;'
    'border-radius:1em;font-weight:600">{status}</span><b>{claim}</b></div>'
    '<div style="margin:.4em 0">{message}</div>{rows}</div>'
)
ROW = (
    '<div style="display:flex"><div style="flex:0 0 7em;opacity:.7">{label}</div>'
    "<div>{lines}</div></div>"
)


class Row(NamedTuple):
    label: str
    lines: list[str]

    @classmethod
    def of_run(
        cls,
        opening: Sequence[str],
        history: Sequence[Iteration],
        timings: Mapping[str, float],
        stop_reason: StopReason,
    ) -> Row:
        parts = [*opening, describe_steps(count_steps(history)), f"{timings['total']:.2f} s"]
        ending = [f"ended: {stop_reason}"] * (stop_reason != StopReason.CONVERGED)
        return cls("run", [", ".join(parts + ending)])


class Card(NamedTuple):
    status: str
    claim: str
    message: str
    rows: Sequence[Row]

    def as_text(self) -> str:
        lines = [f"{self.status}: {self.claim}", shortened(self.message)]
        for label, (first, *others) in self.rows:
            lines += [f"  {label:<12}{first}", *(f"  {'':<12}{line}" for line in others)]
        return "\n".join(lines)

    def as_html(self) -> str:
        rows = (
            ROW.format(label=label, lines="<br>".join(map(_escaped, lines)))
            for label, lines in self.rows
        )
        return CARD.format(
            colour=COLOURS[self.status],
            status=self.status,
            claim=_escaped(self.claim.replace("<=", "≤").replace(">=", "≥")),
            message=_escaped(shortened(self.message)),
            rows="".join(rows),
        )


def shortened(text: str, most: int = LONGEST_MESSAGE) -> str:
    """The end is kept, since a message ends with the next step and a name with its index."""
    return text if len(text) <= most else f"{text[: most // 2]}...{text[3 - most // 2 :]}"


def _escaped(text: str) -> str:
    """MathJax does not read across elements, so an element of its own disarms a delimiter."""
    unbroken = html.escape(text).replace(" = ", "&nbsp;=&nbsp;")
    return unbroken.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")
