"""Several controllers on the same switches, of which one is in charge. No clock, and no I/O.

Two things decide, and neither is ours. **etcd names the master:** one key, which lasts as long as
its writer's lease. Whoever finds it missing claims it, with a *generation* that is later than any
before. **The switches enforce that:** each takes the master role away from the old connection when
it gives it to a new one, and refuses an earlier generation. So safety rests on no clock.

A *term* is the time for which a controller is in charge under one generation. Each has a core of
its own, which hears of a switch only once that has confirmed the role, and so cannot write to any
other. To the core a takeover is a restart: it reads routes from the rules, and measures afresh.
So no SLA is judged by another's measurements. The master leaves only a few `Notes` in its entry,
without which a route might move for the takeover alone.

    registry  what is asked of etcd, and what it answers; `runtime/etcd.py` does the asking
    roles     the dialogue with each switch
    member    begins and ends terms, and stands between the connections and the core
"""
