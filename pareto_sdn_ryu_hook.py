"""Lets the stock `ryu-manager` start, quietly, with a current eventlet.

Ryu 4.34 imports `eventlet.wsgi.ALREADY_HANDLED`, which eventlet has dropped, before it loads any
app. So the repair cannot live in an app: `pareto_sdn_ryu_hook.pth` imports this module when
Python starts. It does nothing until a program imports Ryu or os-ken.
"""

import sys


def _quieten_eventlet() -> None:
    import logging
    import warnings

    warnings.filterwarnings("ignore", message=r"\s*Eventlet is deprecated")
    # Eventlet loads all of dnspython, whose DSA code draws warnings from cryptography.
    warnings.filterwarnings("ignore", module=r"dns\.dnssecalgs")
    # The managers patch threads only after their own imports have made a few locks. Within one
    # system thread such a lock never blocks. Eventlet complains through a logger with no handler.
    if logging.lastResort:
        logging.lastResort.addFilter(lambda record: "were not greened" not in str(record.msg))


class _BeforeImport:
    """A finder that finds nothing: it only acts just before certain modules load."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name in ("ryu", "os_ken"):
            _quieten_eventlet()
        elif name == "ryu.app.wsgi":
            import eventlet.wsgi

            vars(eventlet.wsgi).setdefault("ALREADY_HANDLED", object())


sys.meta_path.insert(0, _BeforeImport)
