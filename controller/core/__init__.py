"""The controller with no sockets and no clock: it takes the time and an event, returns messages.

Telemetry, the planner and the installer know nothing of each other. This package carries what
each one finds to the next: telemetry's snapshot goes into a round, the round's routes go to the
installer, and the installer's events go into the next round and the journal.

    controller  takes every event, hands it to its part, and runs the timers
    switches    brings a switch into service, and takes it over from an earlier run
    rounds      when the planner is asked, and what becomes of its answer
    packet_ins  answers, forwards or holds what switches send us
    traffic     each route's rate and loss, from its flows' counters
    meters      what our own meters drop
    troubles    what switches lack or hold in our way, and links and hosts that are not as they seem
    drains      what a link, switch or target still carries
    journal     events, counts and timings; `incidents` says which events belong together
    watch       the events of links, switches and targets; `trends` has their last minutes
    route_events  the events of routes; `blame` finds their culprits

Work is *urgent* when it repairs a route, and then comes first in every part.
"""
