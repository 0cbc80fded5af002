"""The flows that keep connections in Open vSwitch's conntrack, at the two ends of a route.

A *mark* is a number for a service, an ingress and a target. The ingress only remembers
each connection's mark. It translates nothing, because a translation cannot be undone, while a mark
is simply written anew. The mark travels in the source MAC to the target's switch, which translates
the service's address in a zone of that target's own. It stores the mark too, and by it sends the
replies back. So no flow names a connection or a client. On a split route, a hash of each packet
picks a lane to the connection's target, and the mark that travels has that lane's number on top.

    `ingress`  ROUTE > (FRAGMENT >) KEEP (> SPREAD) > STEER (> PICK) > LABEL
    `target`   DELIVER > TRANSLATE > COUNT > HAND_OVER, and for replies CLASSIFY > RETURN > LABEL
    `direct`   DELIVER > ALIAS > UNALIAS > HAND_OVER, for a target's own address

These tables are entered from the six plain ones, and go back to them by `resubmit`. A packet of no
known connection falls through to the plain flows, so both ways can share a switch and a target.
That is also how an upgrade works: each route turns on its own, and conntrack picks up the open
connections in midstream.

**Never commit a translation that changes nothing.** Open vSwitch 3.1.0 aborts on the second such
connection from one port. Each NAT here is given packets that cannot have its address already.
"""

from controller.install.pipeline.conntrack import direct, ingress, target
from controller.install.pipeline.families import IPV4
from controller.openflow.rules import Flow

#: A switch has conntrack if it takes this flow, and then the others.
TRIAL: Flow = direct.base(IPV4)[0]
#: Those for IPv6 are wanted by each route and target that needs them.
BASE_FLOWS = (
    *(flow for part in (ingress, target, direct) for flow in (*part.BASE, *part.base(IPV4))),
)
