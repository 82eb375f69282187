"""This module sums up how a campaign went."""

import math
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from offboard.campaign.design import Design
from offboard.campaign.rows import ResultRow
from offboard.world.obstacles import KEPT_SHARE

Z_95 = 1.959964


@dataclass(frozen=True)
class CampaignResult:
    runs: int  # as many as were asked for; an interrupted campaign has fewer rows
    rows: tuple[ResultRow, ...] = field(repr=False)
    folder: Path
    _design: Design = field(repr=False, compare=False)

    @property
    def passed(self) -> int:
        return sum(row.passed for row in self.rows)

    @property
    def ok(self) -> bool:
        return self.passed == self.runs

    @property
    def failures(self) -> list[ResultRow]:
        return [row for row in self.rows if not row.passed]

    @property
    def interval(self) -> tuple[float, float]:
        """Give Wilson's 95% confidence interval of the pass rate."""
        count, passed, square = len(self.rows), self.passed, Z_95**2
        half = Z_95 * math.sqrt(passed * (count - passed) / max(count, 1) + square / 4)
        middle = passed + square / 2
        return max((middle - half) / (count + square), 0.0), min((middle + half) / (count + square), 1.0)

    @property
    def headline(self) -> str:
        count, (low, high) = len(self.rows), self.interval
        # Rounded outwards, so that one failure in thousands never reads as 100%.
        bounds = f"{math.floor(1000 * low + 1e-9) / 10:g}% to {math.ceil(1000 * high - 1e-9) / 10:g}%"
        text = f"{self.passed} of {count} runs passed: a pass rate of {bounds}, with 95% confidence"
        if count == self.runs:
            return text
        return f"Unfinished, with {self.runs - count} runs to go" + (f". {text}" if count else "")

    @property
    def no_way_out(self) -> str:
        """Say how many runs could only be left in the air on a low battery, and why, or give "" if none were."""
        reasons = Counter(row.no_way_out for row in self.rows if row.no_way_out)
        counts = "; ".join(f"in {count}, {reason}" for reason, count in reasons.most_common())
        return (
            counts and f"In {reasons.total()} runs a fixed-wing on a low battery could only circle: {counts}"
        )

    @property
    def clearance(self) -> str:
        """Say how much of the clearance the runs kept, or give "" if none met an obstacle."""
        shares = [row.clearance_kept for row in self.rows if row.clearance_kept is not None]
        if not shares:
            return ""
        kept, touched = sum(each >= KEPT_SHARE for each in shares), sum(each <= 0.0 for each in shares)
        return (
            f"Of {len(shares)} runs among obstacles, {touched} touched one, and {kept} kept nine tenths of the "
            f"clearance; the least kept {max(min(shares), 0.0):.0%}"
        )

    def command(self, run: int) -> str:
        """Give the shell command that flies that run again, with its run folder and report."""
        return self._design.command(run)

    def as_dict(self) -> dict[str, Any]:
        """Give what `--json` prints."""
        shown = (
            "run",
            "mission",
            "autopilot",
            "vehicle",
            "fault",
            "outcome",
            "violations",
            "reason",
        )
        return {
            "runs": self.runs,
            "passed": self.passed,
            "failures": [
                {name: getattr(row, name) for name in shown} | {"command": self.command(row.run)}
                for row in self.failures
            ],
            "no_way_out": [{"run": row.run, "reason": row.no_way_out} for row in self.rows if row.no_way_out],
            "interval": list(self.interval),
            "folder": str(self.folder),
        }
