"""What each operation does, on bases and observations, with no service and no database.

`door` has the functions that `import mortalis` offers. `mortalis.resources` opens ids and calls the other modules, as
`door` does with objects. Only `sampling` loads JAX.
"""
