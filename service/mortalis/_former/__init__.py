"""What keeps the programs of earlier releases working. Nothing else in the package may import from here.

`table` says where each released module, name and argument has gone, and `finder` makes imports follow it. `shims` has
the few released names that nothing replaces one for one.
"""
