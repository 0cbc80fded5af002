"""The MAC addresses that the controller keeps for itself, all locally administered."""

#: The source of probes and of the controller's own ARP requests.
CONTROLLER_MAC = "0e:5d:00:00:00:01"
#: What every service's address resolves to.
SERVICE_MAC = "0e:5d:00:00:00:02"

#: These two are followed by 28 bits: a label, and a tag that names a service.
LABEL_PREFIX = "0e:5d:1"
TAG_PREFIX = "0e:5d:2"


def is_reserved(mac: str) -> bool:
    """No host may have such an address."""
    return mac in (CONTROLLER_MAC, SERVICE_MAC) or mac.startswith((LABEL_PREFIX, TAG_PREFIX))
