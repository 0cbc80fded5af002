"""Table 5: sends a packet to the controller."""

from controller.install.pipeline.layout import METERS, FlowKind, flow
from controller.openflow.rules import CONTROLLER, Action, Flow, Meter, match

TO_CONTROLLER = Action("output", CONTROLLER)
BASE = (flow(FlowKind.UNMETERED_PUNT, (), TO_CONTROLLER),)


def rate_limit(port: int, rate: int, meter_limit: int) -> tuple[Meter, Flow]:
    # Counted down from the switch's highest meter, since other applications count up.
    meter = Meter(meter_limit - port % min(meter_limit, METERS), rate, rate)
    return meter, flow(FlowKind.METERED_PUNT, match(in_port=port), TO_CONTROLLER, meter=meter.id)
