"""The Ryu app: `PARETO_SDN_CONFIG=net.yaml ryu-manager controller.app`.

It turns the manager's events into calls on the core, one at a time, on the app's event queue.
"""

import logging
import os
import signal
from functools import partial
from typing import Any, NamedTuple, NoReturn

from controller import framework
from controller.config import load_config
from controller.config.model import Config
from controller.errors import InputError
from controller.framework import events, handler
from controller.openflow import wire
from controller.runtime.channels import hang_up
from controller.runtime.runner import Runner, Step
from controller.runtime.sockets import Tap
from controller.web.app import WebApp

log = logging.getLogger("pareto-sdn")


class _Posted(NamedTuple):
    step: Step


class ParetoSdn(framework.App):
    OFP_VERSIONS = (wire.VERSION,)

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        framework.add_times_to_log()
        config = _first_config()
        try:
            self._listener = framework.listen(config.http.host, config.http.port)
        except OSError as error:
            _refuse_to_start(
                f"cannot listen for HTTP on {config.http.host}:{config.http.port}: "
                f"{error.strerror}. Is another controller running? See http.listen."
            )
        self._runner = Runner(config, lambda step: self._send_event(_Posted(step), None))
        self._refused: set[int] = set()
        self.register_handler(_Posted, lambda event: self._runner.run_step(event.step))
        framework.repair(partial(Tap, self._runner.sockets), _refuse_to_start)

    def start(self) -> None:
        super().start()
        runner = self._runner
        runner.start(partial(framework.serve_http, self._listener, WebApp(runner)))
        signal.signal(signal.SIGHUP, lambda *_: setattr(runner, "reload_requested", True))
        # Nothing needs saving, and the rules must stay. An exception raised in whichever
        # green thread happens to run would be logged and swallowed.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        host, port = self._listener.getsockname()[:2]
        log.info(
            "the page and metrics are at http://%s:%d/", f"[{host}]" if ":" in host else host, port
        )

    def stop(self) -> None:
        self._runner.stop()
        super().stop()

    @handler.set_ev_cls(
        events.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER]
    )
    def _on_connection(self, event: Any) -> None:
        runner, datapath = self._runner, event.datapath
        if event.state == handler.DEAD_DISPATCHER:
            change = runner.channels.disconnected
        elif runner.core.allows(datapath.id):
            change = runner.channels.connected
            # Other apps' requests are then numbered below ours.
            datapath.xid = 0
            datapath.socket.sink = partial(runner.receive, datapath)
            datapath.socket.on_write = partial(runner.core.written, datapath=datapath.id)
        else:
            self._refuse(datapath)
            return
        runner.run_step(lambda now: change(now, datapath))

    def _refuse(self, datapath: Any) -> None:
        hang_up(datapath)
        # A refused switch tries again every few seconds.
        if datapath.id not in self._refused and len(self._refused) < 1024:
            self._refused.add(datapath.id)
            log.warning(
                "refused the switch at %s: datapath id %016x is not in allowed_switches",
                datapath.address[0],
                datapath.id,
            )


def _first_config() -> Config:
    path = os.environ.get("PARETO_SDN_CONFIG")
    if not path:
        log.info("PARETO_SDN_CONFIG is not set: forwarding between hosts, with no services")
        return Config()
    try:
        config = load_config(path)
    except InputError as error:
        _refuse_to_start(str(error))
    log.info("the configuration is %s", os.path.abspath(path))
    for warning in config.warnings:
        log.warning("%s", warning)
    return config


def _refuse_to_start(cause: str) -> NoReturn:
    log.error("%s", cause)
    # The manager would catch SystemExit in a green thread, print a traceback and run on.
    os._exit(2)
