"""Union-find: sorts numbers into groups that are linked, directly or through others."""

from collections.abc import Iterable


class Partition:
    """Groups of the numbers 0, 1 and so on. Each number starts in the group of its leader.

    >>> groups = Partition(range(3))
    >>> groups.join(0, 2)
    >>> [groups.leader(number) for number in range(3)]
    [2, 1, 2]
    """

    def __init__(self, leaders: Iterable[int]) -> None:
        self._above = list(leaders)

    def leader(self, number: int) -> int:
        above = self._above
        while above[number] != number:
            above[number] = above[above[number]]
            number = above[number]
        return number

    def join(self, number: int, other: int) -> None:
        self._above[self.leader(number)] = self.leader(other)
