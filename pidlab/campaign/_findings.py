"""What a check of the rig finds."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """Only a "fail" fails the check. An "info" is for a bug report."""

    subject: str
    test: str
    verdict: Literal["pass", "fail", "warn", "info"]
    found: str
    cure: str = ""

    def __str__(self) -> str:
        return f"{self.subject}, {self.test}: {self.found}. {self.cure}".strip()


def judged(subject: str, test: str, is_good: bool, found: str, cure: str) -> Finding:
    return Finding(subject, test, "pass" if is_good else "fail", found, "" if is_good else cure)
