"""The Ryu app: `PARETO_SDN_CONFIG=net.yaml ryu-manager controller.app`.

It turns the manager's events into calls on the core, one at a time, on the app's event queue.
"""

import logging
import os
import signal
import socket
from functools import partial
from typing import Any, NamedTuple, NoReturn

from controller import framework
from controller.config import load_config
from controller.config.model import Config, Http
from controller.errors import InputError
from controller.framework import events, handler
from controller.model.addresses import with_port
from controller.openflow import wire
from controller.runtime.channels import hang_up
from controller.runtime.listener import Listener, check_tls_flags
from controller.runtime.log import LogWriter
from controller.runtime.runner import Runner, Step
from controller.runtime.sockets import Tap
from controller.web.app import WebApp

_WHOLE_PACKETS = 0xFFFF

log = logging.getLogger("pareto-sdn")


class _Posted(NamedTuple):
    step: Step


class ParetoSdn(framework.App):
    OFP_VERSIONS = (wire.VERSION,)

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        log_writer = LogWriter(logging.getLogger())
        try:
            check_tls_flags()
            config = _first_config()
            self._http = _listen_for_http(config.http)
            self._runner = runner = Runner(
                config,
                lambda step: self._send_event(_Posted(step), None),
                log_writer,
                self._http.getsockname()[:2],
            )
        except (InputError, OSError) as error:
            _refuse_to_start(error)
        self.register_handler(_Posted, lambda event: runner.run_step(event.step))
        wrap, refusals = partial(Tap, runner.sockets), runner.channels.refusals
        self._listener = Listener(wrap, refusals, _refuse_to_start)

    def start(self) -> None:
        super().start()
        runner = self._runner
        runner.start(
            partial(framework.serve_http, self._http, WebApp(runner)), self._listener.watch
        )
        signal.signal(signal.SIGHUP, lambda *_: setattr(runner, "reload_requested", True))
        # Nothing needs saving, and the rules must stay. An exception raised in whichever
        # green thread happens to run would be logged and swallowed.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        if runner.membership:
            runner.membership.leave_on(signal.SIGINT, signal.SIGTERM)
        log.info("the page and metrics are at http://%s/", with_port(*self._http.getsockname()[:2]))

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
        elif datapath.socket.sink:
            return  # It is an auxiliary connection.
        elif runner.core.allows(datapath.id):
            change = runner.channels.connected
            # Other apps' requests are then numbered below ours.
            datapath.xid = 0
            datapath.socket.sink = partial(runner.receive, datapath)
            datapath.socket.on_write = partial(runner.written, switch=datapath.id)
        else:
            cause = f"datapath id {datapath.id:016x} is not in allowed_switches"
            runner.channels.refusals.add(datapath.address, cause)
            hang_up(datapath.socket)
            return
        runner.run_step(lambda now: change(now, datapath))

    @handler.set_ev_cls(events.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def _on_features(self, event: Any) -> None:
        datapath = event.msg.datapath
        if event.msg.auxiliary_id:
            datapath.socket.sink = partial(self._runner.receive_auxiliary, datapath)
        elif self._runner.core.allows(event.msg.datapath_id):
            datapath.send_msg(datapath.ofproto_parser.OFPGetConfigRequest(datapath))

    @handler.set_ev_cls(
        events.EventOFPGetConfigReply, [handler.CONFIG_DISPATCHER, handler.MAIN_DISPATCHER]
    )
    def _on_config(self, event: Any) -> None:
        """Over a connection that it has not opened, Open vSwitch is silent until this is set."""
        datapath, length = event.msg.datapath, event.msg.miss_send_len or _WHOLE_PACKETS
        message = datapath.ofproto_parser.OFPSetConfig(datapath, event.msg.flags, length)
        # Sending waits for a switch that does not read.
        framework.hub.spawn(datapath.send_msg, message)


def _listen_for_http(http: Http) -> socket.socket:
    try:
        return framework.listen(http.host, http.port)
    except OSError as error:
        raise OSError(
            f"cannot listen for HTTP on {http.host}:{http.port}: "
            f"{error.strerror}. Is another controller running? See http.listen."
        ) from error


def _first_config() -> Config:
    path = os.environ.get("PARETO_SDN_CONFIG")
    if not path:
        log.info("PARETO_SDN_CONFIG is not set: forwarding between hosts, with no services")
        return Config()
    config = load_config(path)
    log.info("the configuration is %s", os.path.abspath(path))
    for warning in config.warnings:
        log.warning("%s", warning)
    return config


def _refuse_to_start(error: Exception) -> NoReturn:
    """Status 2 is for bad input. An address that is taken, or not up yet, is worth another try."""
    log.error("%s", error)
    for each in logging.getLogger().handlers:
        each.flush()
    # The manager would catch SystemExit in a green thread, print a traceback and run on.
    os._exit(2 if isinstance(error, InputError) else 1)
