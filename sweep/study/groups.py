"""`groups`: parameters that a design moves together, and that share one index."""

from ..errors import InputError
from ..reading.document import Entry
from .laws import Laws


def read_groups(section: Entry, laws: Laws) -> tuple[str, ...]:
    """The group of each drawn parameter. One that is in none stands alone, under its own name."""
    homes: dict[str, str] = {}
    for group, entry in section.items().items():
        members = entry.value if isinstance(entry.value, list) else [entry]
        if not members:
            raise InputError(f"the group '{group}' is empty", entry.where, "Name its parameters.")
        for member in members:
            for name in laws.named(member):
                if name in homes:
                    problem = f"'{name}' is in the group '{homes[name]}' already"
                    raise InputError(problem, member.span, "Name it once.")
                homes[name] = group
    for group, entry in section.items().items():
        if group in laws.by_name and homes.get(group) != group:
            problem = f"'{group}' is also a parameter that is not in this group"
            raise InputError(problem, entry.where, "Give the group another name.")
    return tuple(homes.get(name, name) for name in laws.by_name) if homes else ()
