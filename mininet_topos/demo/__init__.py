"""`pareto-lab demo`: a story told with real packets, in which every step is checked."""
