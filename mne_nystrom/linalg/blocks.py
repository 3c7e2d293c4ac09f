"""A matrix in blocks, each of which has one owner at a time."""

from collections.abc import Iterator, Sequence
from itertools import product

from ..support.arrays import Array


class Blocks:
    """The blocks of a matrix, by block row and block column.

    A large matrix cannot be held twice, so blocks are overwritten by whoever owns them.
    Indexing lends a block. `take` hands blocks over, and they are then gone from here.
    """

    def __init__(self, rows: Sequence[Sequence[Array]]) -> None:
        self.shape = len(rows), len(rows[0])
        self._held = {(j, i): rows[j][i] for j, i in self.places()}

    def places(self) -> Iterator[tuple[int, int]]:
        """Yield the row and the column of each block."""
        return product(range(self.shape[0]), range(self.shape[1]))

    def __getitem__(self, place: tuple[int, int]) -> Array:
        return self._held[place]

    @property
    def nbytes(self) -> int:
        """The memory of the blocks that are still here."""
        return sum(block.nbytes for block in self._held.values())

    def take_block(self, row: int, column: int) -> Array:
        """Hand over one block."""
        return self._held.pop((row, column))

    def take(self, rows: Sequence[int], columns: Sequence[int]) -> "Blocks":
        """Hand over the blocks in these rows and columns."""
        return Blocks([[self.take_block(j, i) for i in columns] for j in rows])

    def copy(self, rows: Sequence[int], columns: Sequence[int]) -> "Blocks":
        """Return copies of the blocks in these rows and columns."""
        return Blocks([[self[j, i].copy() for i in columns] for j in rows])
