"""The WSGI application: routes a request, lets it in or not, and turns failures into JSON."""

import logging
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import yaml
from werkzeug import Request, Response
from werkzeug.exceptions import HTTPException, MethodNotAllowed, NotFound
from werkzeug.routing import Map, Rule

from controller.errors import InputError
from controller.view import Backend, Unavailable, View
from controller.web import access, inputs, metrics, page
from controller.web.api import OPERATIONS, Call, Operation
from controller.web.pacing import Pacer, Slots
from controller.web.responses import Document, error_response, json_response, text_response
from controller.web.subjects import Subjects

#: Each answer under way takes a slice of every turn of the event loop. Scrapes have slots of
#: their own, so that no use of the API can crowd them out.
MAX_ANSWERS = 8
MAX_SCRAPES = 4
MAX_PLANNER_QUERIES = 4

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

log = logging.getLogger(__name__)


def make_app(backend: Backend) -> WSGIApplication:
    return _App(backend)


class _App:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._files = page.read_files()
        self._answers = Slots(MAX_ANSWERS, "answers")
        self._scrapes = Slots(MAX_SCRAPES, "scrapes")
        self._queries = Slots(MAX_PLANNER_QUERIES, "queries of the planner")
        description = _description()
        operations = (
            *OPERATIONS,
            Operation("GET", "/api/v1/openapi.json", lambda _: description),
            Operation("GET", "/page/overview", page.get_overview, ("service",)),
        )
        others: dict[str, Callable[[Request, View], Response]]
        others = {"/metrics": self._scrape, "/healthz": _health, "/readyz": _readiness}
        others |= dict.fromkeys(self._files, self._file)
        rules = [Rule(path, endpoint=answer, methods=["GET"]) for path, answer in others.items()]
        rules += [Rule(each.path, endpoint=each, methods=[each.method]) for each in operations]
        self._urls = Map(rules, merge_slashes=False).bind("")

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        request = Request(environ)
        try:
            response = self._answer(request)
        except Exception as error:
            response = _failure(request, error)
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        has_body = request.content_length or "Transfer-Encoding" in request.headers
        if has_body and (response.status_code >= 400 or request.method in ("GET", "HEAD")):
            # Or the server would read on, without bound or pause, to reuse the connection.
            response.headers["Connection"] = "close"
            response.call_on_close(lambda: inputs.discard_body(request, Pacer(self._backend.pause)))
        return response(environ, start_response)

    def _answer(self, request: Request) -> Response:
        # A client that pipelines its requests would otherwise never let go of the loop.
        self._backend.pause()
        view = self._backend.view()
        if view.config.http.token is None:
            access.require_local(request)
        try:
            endpoint, arguments = self._urls.match(request.path, request.method)
        except NotFound:
            raise NotFound(f"no {request.path!r} here; see /api/v1/openapi.json") from None
        if isinstance(endpoint, Operation):
            return self._operate(request, view, endpoint, **arguments)
        return endpoint(request, view)

    def _operate(
        self, request: Request, view: View, operation: Operation, **arguments: str
    ) -> Response:
        access.require_token(request, view.config.http)
        access.require_same_site(request)
        inputs.check_parameters(request, operation.parameters)
        body = b""
        if operation.method != "GET":
            access.require_json(request)
            # Before a slot is taken, so that a client that stalls holds none.
            body = inputs.read_body(request)
        with (self._queries if operation.uses_planner else self._answers).take():
            pacer = Pacer(self._backend.pause)
            call = Call(request, body, self._backend, Subjects(view, pacer))
            return json_response(request, operation.answer(call, **arguments), pacer)

    def _scrape(self, request: Request, view: View) -> Response:
        access.require_token(request, view.config.http)
        access.require_same_site(request)
        with self._scrapes.take():
            pacer = Pacer(self._backend.pause)
            text = metrics.scrape(Subjects(view, pacer))
            return text_response(request, text, metrics.CONTENT_TYPE, pacer)

    def _file(self, request: Request, _: View) -> Response:
        file = self._files[request.path]
        response = Response(file.content, content_type=file.content_type)
        response.set_etag(file.etag)
        response.cache_control.no_cache = True
        return response.make_conditional(request)


@cache
def _description() -> Document:
    return yaml.safe_load(Path(__file__).with_name("openapi.yaml").read_bytes())


def _health(request: Request, view: View) -> Response:
    if view.faults:
        trusted = access.has_token(request, view.config.http)
        return error_response(503, "; ".join(view.faults) if trusted else "not healthy")
    return Response('{"healthy":true}\n', content_type="application/json")


def _readiness(_: Request, view: View) -> Response:
    if not view.ready:
        return error_response(503, "discovery has not settled, or the first round is not done")
    return Response('{"ready":true}\n', content_type="application/json")


def _failure(request: Request, error: Exception) -> Response:
    match error:
        case MethodNotAllowed():
            allowed = ", ".join(sorted(error.valid_methods or ()))
            response = error_response(405, f"{request.path} takes only {allowed}")
            response.headers["Allow"] = allowed
        case HTTPException():
            response = error_response(error.code or 500, error.description or error.name)
            response.headers.extend(h for h in error.get_headers() if h[0] != "Content-Type")
        case InputError():
            response = error_response(400, str(error))
        case Unavailable():
            response = error_response(503, str(error) or "the controller cannot answer now")
            response.headers["Retry-After"] = "1"
        case _:
            log.error("%s %r failed", request.method, request.path, exc_info=error)
            response = error_response(500, "the controller failed to answer; see its log")
    return response
