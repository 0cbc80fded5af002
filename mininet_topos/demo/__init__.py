"""`pareto-lab demo`: a story told with real packets, in which every step is checked.

`scenario` picks a client, targets and SLAs on which the three policies choose different paths.
`story` runs the steps on a lab, and `narrator` prints them. Each step sets what the controller
says beside what the packets do, and beside the best paths that `truth` finds with networkx.
"""
