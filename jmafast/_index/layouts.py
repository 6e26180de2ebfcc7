"""Where the tiles of a picture lie. It is worked out once for all files that have those tiles."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from jmafast._geometry.fitting import fit_mesh
from jmafast._model.tiles import TileLayout
from jmafast._util.limits import limits
from jmafast.errors import JmafastError
from jmafast.grib.catalogue.identify import grid_traits, product
from jmafast.grib.grids.templates import read_geometry
from jmafast.grib.raw import RawField


class MeshPicture(NamedTuple):
    layout: TileLayout
    #: Each tile's section 3, and the `FieldKey.grid` that stands for all of them.
    sections: tuple[bytes, ...]
    grid: bytes
    #: The position of a tile for each kind of grid that the catalogue tells apart.
    examples: tuple[int, ...]

    def has_one_meaning(self, tiles: Sequence[RawField]) -> bool:
        """Whether tiles that share their header are of one product and quantity on every grid."""
        first, *others = (tiles[position] for position in self.examples)
        return all(
            each.quantity == first.quantity and product(each.traits) == product(first.traits)
            for each in others
        )


def mesh_picture(sections: tuple[bytes, ...]) -> MeshPicture | None:
    """Return the layout of these grids, or None if one is damaged, too large or off the mesh."""
    return _mesh_picture(sections, limits.points)


@lru_cache(maxsize=16)
def _mesh_picture(sections: tuple[bytes, ...], most_points: int) -> MeshPicture | None:
    try:
        grids = list(map(read_geometry, sections))
        fitted = fit_mesh(grids) if max(grid.size for grid in grids) <= most_points else None
    except JmafastError:
        return None
    if fitted is None:
        return None
    examples = {grid_traits(section): position for position, section in enumerate(sections)}
    return MeshPicture(TileLayout(*fitted), sections, joint_grid(sections), (*examples.values(),))


def joint_grid(grids: tuple[bytes, ...] | list[bytes]) -> bytes:
    """Return the `FieldKey.grid` of a picture, which does not depend on the order of its tiles."""
    return b"".join(sorted(grids))
