"""Names and numbers as an author would write them in a sentence."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from explorer.discovery.result import restricted_sides
from sweeps.core.groups import group_of, groups_in, label_of
from sweeps.inputs.ranges import Domain

_OWNERS = {"home": "home's", "foreign": "the foreign region's", "world": "the world's", "both countries": "joint"}
_COUNTRY = r"country \d+|[A-Z]{1,3}"
_DATES = ("day", "week")
_LARGE = ((1e9, " billion"), (1e6, " million"))
_SMALLEST_WRITTEN_OUT = 1e-5
_ALL_DIGITS = 14  # More would show the rounding errors of floats.
_FINEST_SHARE = 1e-3  # Rounding moves a lever by at most five times this share of its range.


class Meaning(TypedDict):
    description: str
    unit: str


def number(value: float, digits: int = 2) -> str:
    """Write a number with this many significant digits."""
    if not math.isfinite(value):
        return "undefined"
    scale, word = next(((scale, word) for scale, word in _LARGE if abs(value) >= scale), (1, ""))
    rounded = float(f"{value / scale:.{digits}g}") + 0.0
    if 0 < abs(rounded) < _SMALLEST_WRITTEN_OUT:
        return f"{rounded:.{digits}g}".replace("-", "−")
    decimals = max(digits - 1 - math.floor(math.log10(abs(rounded) or 1)), 1)
    return f"{rounded:,.{decimals}f}".rstrip("0").rstrip(".").replace("-", "−") + word


def _magnitude(value: float) -> float:
    return 10.0 ** math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0.0


def percent(share: float) -> str:
    """Only none is 0%, and only all is 100%."""
    gap = min(share, 1 - share)
    return f"{share:.{-2 - math.floor(math.log10(gap)) if 0 < gap < 0.01 else 0}%}"


def how_often(count: int, total: int, noun: str = "economies") -> str:
    if count in (0, total):
        return f"{'all' if count else 'none of'} {total:,} {noun}"
    share = count / total
    if min(share, 1 - share) < 0.005 or total < 10:
        return f"{count:,} of {total:,} {noun}"
    whole = 10 if 0.15 <= share <= 0.85 else 100
    return f"{round(share * whole)} of {whole} {noun}"


def listed(parts: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


class Wording:
    def __init__(self, meanings: Mapping[str, Meaning]) -> None:
        self._meanings = meanings
        self._groups = groups_in(meanings)

    def _meaning(self, name: str) -> Meaning:
        """A group and its members lend each other their meanings."""
        if name in self._meanings:
            return self._meanings[name]
        if members := self._groups.get(name):
            first = self._meanings[members[0]]
            return {
                "description": first["description"].removesuffix(f", {label_of(members[0])}"),
                "unit": first["unit"],
            }
        whole = self._meanings.get(group_of(name) or "", {"description": "", "unit": ""})
        return {
            "description": whole["description"] and f"{whole['description']}, {label_of(name)}",
            "unit": whole["unit"],
        }

    def title(self, name: str) -> str:
        """Return the name as it stands alone, as beside a bar."""
        return self._meaning(name)["description"] or name

    def phrase(self, name: str) -> str:
        """Return the name for the middle of a sentence. "Welfare loss, home" becomes "home's welfare loss"."""
        description = self._meaning(name)["description"]
        if not description:
            return re.sub(r"(?<=\w)_(?=\w)", " ", name)
        # An abbreviation or a symbol, such as R0, keeps its capitals.
        if re.match(r"[A-Z](?:[a-z]| )", description):
            description = description[0].lower() + description[1:]
        thing, _, owner = description.rpartition(", ")
        if not thing:
            return description
        if owner in _OWNERS or re.fullmatch(_COUNTRY, owner):
            return _OWNERS.get(owner, f"{owner}'s") + f" {thing}"
        return f"{thing} ({owner})"

    def amounts(self, name: str, *values: Any, is_change: bool = False, digits: int = 2) -> list[str]:
        """Return the values as text. The last one has the unit, and shares become percentages."""
        if any(isinstance(value, str | bool) or value is None for value in values):
            return [{True: "on", False: "off", None: "undefined"}.get(value, value) for value in values]
        unit = self._meaning(name)["unit"]
        scale, before, sign, after = 1, "", "", f" {unit}"
        if share := re.fullmatch(r"(?:\w+ )?share (of .*)", unit):
            scale, sign, after = 100, "%", f" {share[1]}"
        elif unit == "% from normal" and is_change:
            after = " percentage points"
        elif unit.startswith("%"):
            sign, after = "%", unit[1:]
        elif unit == "yes or no":
            scale, sign, after = 100, "%", ""
        elif unit in _DATES:
            before, after = ("", f" {unit}s") if is_change else (f"{unit} ", "")
        elif unit == "utility":
            after = " units of utility"
        elif not unit or re.search(r"=|/|^\d| over ", unit):
            after = ""
        texts = [f"{before}{number(scale * value, digits)}{sign}" for value in values]
        return [*texts[:-1], texts[-1] + after]

    def amount(self, name: str, value: Any, is_change: bool = False) -> str:
        return self.amounts(name, value, is_change=is_change)[0]

    def setting(self, name: str, value: Any, lever: Mapping[str, Any]) -> str:
        """Return a lever's value exactly enough to be run again. `lever` is its stored range or choices."""
        digits = _ALL_DIGITS
        if isinstance(value, float) and value and "low" in lever and lever.get("scale") != "integer":
            reach = abs(value) if lever.get("scale") == "log" else min(lever["high"] - lever["low"], abs(value) * 10)
            digits = max(math.floor(math.log10(abs(value))) - math.floor(math.log10(_FINEST_SHARE * reach)), 2)
        text = self.amounts(name, value, digits=digits)[0]
        # Such a number may be a year.
        return text.replace(",", "", 1) if isinstance(value, int) and 1000 <= value < 10_000 else text

    def distinct(self, name: str, first: Any, second: Any, is_change: bool = False) -> list[str]:
        """Return two values with as many digits as it takes to tell them apart."""
        digits = 2
        if isinstance(first, float) and isinstance(second, float) and first != second:
            # The gap between them should be a few units of the last digit, or it would be mostly rounding.
            digits += abs(first - second) < 0.2 * _magnitude(first)
            digits += number(first, digits) == number(second, digits)
        return self.amounts(name, first, second, is_change=is_change, digits=digits)

    def interval(self, name: str, low: float, high: float, is_change: bool = False) -> str:
        """Return the two ends without the words of their unit, which the sentence has just said."""
        ends = self.distinct(name, low, high, is_change)[0], self.distinct(name, high, low, is_change)[0]
        return " to ".join(ends)

    def region(self, region: Mapping[str, Any], box: Mapping[str, Domain]) -> str:
        return listed([self._restriction(name, limits, box[name]) for name, limits in region.items()])

    def _restriction(self, name: str, limits: Any, domain: Domain) -> str:
        """A bound has been rounded as far as it safely can be, so it keeps all its digits."""
        subject = self.phrase(name)
        if isinstance(limits, list):
            return f"{subject} is {listed(self.amounts(name, *limits, digits=_ALL_DIGITS), 'or')}"
        low, high = restricted_sides(limits, domain)
        if low is not None and high is not None:
            return f"{subject} is between {' and '.join(self.amounts(name, low, high, digits=_ALL_DIGITS))}"
        words = ("at least", "at most") if isinstance(limits[0], int) else ("above", "below")
        (bound,) = self.amounts(name, high if low is None else low, digits=_ALL_DIGITS)
        return f"{subject} is {words[low is None]} {bound}"
