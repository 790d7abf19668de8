"""What a reader skipped or repaired: each thing said once, with a count."""

from collections import Counter
from collections.abc import Sequence
from typing import SupportsInt


class Notes:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self._followed: list[list[str]] = []
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, list[str]] = {}

    def follow(self, lines: list[str]) -> None:
        """Include a table's notes, also those that it has yet to make."""
        self._followed.append(lines)

    def count(self, what: str, number: SupportsInt = 1) -> None:
        self._counts[what] += int(number)

    def name(self, what: str, names: Sequence[str]) -> None:
        """Count `names`, and keep the first few to show."""
        self.count(what, len(names))
        self._examples.setdefault(what, []).extend(name[:40] for name in names[:3])

    def all(self) -> tuple[str, ...]:
        said = [line for lines in (*self._followed, self.lines) for line in lines]
        for what, number in (+self._counts).items():
            examples = self._examples.get(what, [])[:3]
            more = ["…"] * (number > len(examples))
            shown = ": " + ", ".join(examples + more) if examples else ""
            said.append(f"{what} ({number:,}{shown}).")
        return tuple(dict.fromkeys(said))
