"""Numbers as people read them."""

import math


def shown(value: float | None, form: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, form)


def with_interval(estimate: tuple[float, float, float] | None, digits: int = 3) -> str:
    if estimate is None:
        return "-"
    value, low, high = (rounded(bound, digits) for bound in estimate)
    return (
        value if math.isnan(estimate[1]) or value == low == "inf" else f"{value} ({low} to {high})"
    )


def rounded(value: float, digits: int) -> str:
    is_whole = 10**digits - 0.5 <= abs(value) < 1e7
    return f"{value:.0f}" if is_whole else f"{value:#.{digits}g}".rstrip(".")
