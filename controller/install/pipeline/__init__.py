"""What our rules look like. These are pure functions, from values to rules and back.

A packet passes the tables in this order. Each kind of rule is built beside its reader, in the file
of its table's name; `admit` also has punt, and `deliver` has classify.

    admit     lets in labelled packets, and IP from known hosts and prefixes; repeats ARP answers
    classify  marks a target's packet, in the metadata, as a reply for one of its services
    route     translates addresses, and writes a path's first label into the destination MAC
    label     swaps the label and sends the packet on, through a failover group if it has a detour;
              before that, `flows` may put a packet between hosts on a route
    deliver   hands a packet whose path has ended to its host
    punt      sends to the controller, through each port's meters

A packet that matches nothing is dropped, and only `lan` floods. `layout` lists every kind of flow,
and reads those of earlier releases. `families` has what IPv6 changes. `conntrack` adds tables of
its own, where a switch has that.
"""

from controller.install.pipeline import admit, deliver, label, route

#: What every switch holds, whatever its hosts and routes.
BASE_FLOWS = (*admit.BASE, *deliver.BASE, *route.BASE, *label.BASE)
#: And these, while it has room. They spare the controller, or show it a host that has moved.
EXTRA_FLOWS = (*admit.EXTRAS, *route.EXTRAS)
#: And these, unless another application looks after IPv6.
IPV6_FLOWS = (*admit.IPV6_EXTRAS, *label.IPV6_EXTRAS)
