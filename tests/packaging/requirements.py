from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def closure(requirements, found=None, extras=("",)):
    """The installed distributions that these requirements bring, by name."""
    found = {} if found is None else found
    for requirement in map(Requirement, requirements or ()):
        name, marker = canonicalize_name(requirement.name), requirement.marker
        applies = not marker or any(marker.evaluate({"extra": extra}) for extra in extras)
        if applies and name not in found:
            found[name] = metadata.distribution(name)
            closure(found[name].requires, found, ("", *requirement.extras))
    return found
