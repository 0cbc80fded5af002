"""An SLA-aware SDN controller. Of its modules, only `controller.pathcomp` is public."""

__version__ = "0.1.0"
