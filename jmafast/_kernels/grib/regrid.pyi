from jmafast._util.arrays import Array

def from_values(
    values: Array,
    width: int,
    rows: tuple[Array, Array, Array],
    columns: tuple[Array, Array, Array],
    takes_max: bool,
    min_weight: float,
    out: Array,
) -> None: ...
def from_runs(
    starts: Array,
    levels: Array,
    table: Array,
    stride: int,
    origin: int,
    width: int,
    rows: tuple[Array, Array, Array],
    columns: tuple[Array, Array, Array],
    takes_max: bool,
    min_weight: float,
    out: Array,
) -> None: ...
