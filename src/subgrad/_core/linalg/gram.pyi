from subgrad._types import Array, Indices, Vector

def add_outer_products(
    values: Vector, starts: Array, rows: Array, columns: Indices, weights: Vector, gram: Array
) -> None: ...
