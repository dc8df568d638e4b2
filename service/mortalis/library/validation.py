"""What Pydantic finds wrong with a request, as errors that name its fields."""

from collections.abc import Sequence

from mortalis.core.errors import Fault, InvalidInput, listing


def fault_at(place: Sequence[str | int], message: str) -> Fault:
    """The place ("policies", 0, "age") is the field `policies[0].age`."""
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{str(step)[:80]}" for step in place)
    return Fault(message[:500].removeprefix("Value error, "), field=path.removeprefix(".") or None)


def invalid_fields(faults: Sequence[Fault]) -> InvalidInput:
    told = (f"{fault.field}: {fault.message}" if fault.field else fault.message for fault in faults)
    return InvalidInput(listing(told, 3), faults)
