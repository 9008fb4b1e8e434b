"""Numbers and text as a reader sees them."""

import math


def number(value: float, digits: int = 4) -> str:
    """So many significant digits, but every digit before the point. A missing value is a dash."""
    if not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.{digits}g}") + 0.0
    text = f"{value:,.0f}" if abs(rounded) >= 10 ** (digits - 1) else f"{rounded:,.{digits}g}"
    return text.replace("e-0", "e-").replace("-", "−")


def interval(low: float, high: float, unit: str = "", digits: int = 4) -> str:
    """Two ends and their unit. An upper end that was not reached is left open."""
    unit = f"\N{NO-BREAK SPACE}{unit}" * bool(unit)
    if math.isfinite(low) and not math.isfinite(high):
        return f"{number(low, digits)}{unit} or more"
    return f"{number(low, digits)} to {number(high, digits)}{unit}" if math.isfinite(low) else "–"


def percent(share: float) -> str:
    """Three digits, or more where a share short of the whole would be rounded to 100 %."""
    if not math.isfinite(share):
        return "–"
    digits = 3
    while digits < 6 and share < 1 and number(100 * share, digits) == "100":
        digits += 1
    return f"{number(100 * share, digits)}\N{NO-BREAK SPACE}%"


def short(text: str, most: int = 28) -> str:
    """One line of printable text that fits in a figure."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else text[: most - 1] + "…"
