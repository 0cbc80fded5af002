"""Placement: from routes, their fronts and the bookings to a `proposal` for each route.

It is a pure function. It moves no route and books nothing; whether and when a proposal is carried
out is for damping to say. `greedy` takes the routes one by one, and `choice` finds each one's path.
"""
