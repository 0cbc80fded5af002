"""Metrics, the JSON API and the page, as one WSGI application.

A request takes one `View` from the backend, and its whole answer is read from that view. `app`
finds the operation, and `inputs` lets the request in and reads its parameters. The operation (in
`api` or `metrics`) lists what it needs of the view through `inventory`, and gives each thing its
form through `documents`. `app` makes bytes of that.

Requests share the event loop with the probes, so none may hold it for long. Whatever loops over
links or routes is therefore a generator, which yields after each small step and knows nothing of
time. `app` alone runs these generators, and pauses whenever one has worked for a slice.

`openapi.yaml` describes the API. The tests hold every answer to it, and the page's types are
generated from it. The page itself is in `static/`, and starts at `js/main.js`.
"""
