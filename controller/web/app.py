"""The WSGI application: takes a request to its operation, and the answer to bytes, in slices."""

import hashlib
import json
import logging
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import cache
from itertools import islice
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar
from wsgiref.types import StartResponse, WSGIEnvironment

import yaml
from werkzeug import Request, Response
from werkzeug.exceptions import HTTPException, MethodNotAllowed, NotFound
from werkzeug.routing import Map, Rule

from controller.errors import InputError
from controller.view import Backend, Unavailable, View
from controller.web import inputs, metrics, page
from controller.web.api import OPERATIONS, Call, Operation
from controller.web.cluster import IsStandby
from controller.web.documents import Document, Documents
from controller.web.inventory import Pieces

#: How long a request may work before it lets the event loop run.
SLICE_SECONDS = 0.0005
_BATCH_CHARACTERS = 2048
_BLOCK_BYTES = 16_384

#: How many of each kind may be under way, as each takes a slice of every turn of the event loop.
#: Scrapes are counted apart, so that no use of the API can crowd them out.
_LIMITS = {"answers": 8, "scrapes": 4, "queries of the planner": 4}

_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
    ".json": "application/json",
}

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

T = TypeVar("T")

_to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode
log = logging.getLogger(__name__)


class WebApp:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._files = _read_files()
        # Requests are green threads that switch only where they pause, so this needs no lock.
        self._under_way: Counter[str] = Counter()
        description = _description()
        operations = (
            *OPERATIONS,
            Operation("GET", "/api/v1/openapi.json", lambda _: description, on_standby=True),
            *page.OPERATIONS,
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
            response.call_on_close(lambda: list(self._paced(inputs.discard_body(request))))
        return response(environ, start_response)

    def _answer(self, request: Request) -> Response:
        # A client that pipelines its requests would otherwise never let go of the loop.
        self._backend.pause()
        view = self._backend.view()
        if view.config.http.token is None:
            inputs.require_local(request)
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
        inputs.require_trusted(request, view.config.http)
        if view.cluster and view.is_standby and not operation.on_standby:
            raise IsStandby(view.cluster)
        inputs.check_parameters(request, operation.parameters)
        body = b""
        if operation.method != "GET":
            # Before a slot is taken, so that a client that stalls holds none.
            body = inputs.read_body(request)
        call = Call(request, body, self._backend, view, Documents(view))
        pieces = _json_pieces(operation, call, arguments)
        kind = "queries of the planner" if operation.uses_planner else "answers"
        return self._build(request, kind, pieces, "application/json")

    def _scrape(self, request: Request, view: View) -> Response:
        inputs.require_trusted(request, view.config.http)
        return self._build(request, "scrapes", metrics.scrape(view), metrics.CONTENT_TYPE)

    def _build(self, request: Request, kind: str, pieces: Pieces, content_type: str) -> Response:
        """The whole body is built first, so that a failure can still become an error's status."""
        if self._under_way[kind] >= _LIMITS[kind]:
            raise Unavailable(
                f"the controller is already working on {_LIMITS[kind]} {kind}; try again"
            )
        is_gzipped = bool(request.accept_encodings["gzip"])
        self._under_way[kind] += 1
        try:
            body = list(self._paced(_blocks(pieces, is_gzipped)))
        finally:
            self._under_way[kind] -= 1
        headers = {"Vary": "Accept-Encoding", "Content-Length": str(sum(map(len, body)))}
        if is_gzipped:
            headers["Content-Encoding"] = "gzip"
        self._backend.pause()  # sending starts a slice of its own
        return Response(self._paced(body), headers=headers, content_type=content_type)

    def _paced(self, steps: Iterable[T | None]) -> Iterator[T]:
        """Passes on what the steps yield, if anything, and pauses after each slice of work."""
        due = perf_counter() + SLICE_SECONDS
        for result in steps:
            if result:
                yield result
            if perf_counter() >= due:
                self._backend.pause()
                due = perf_counter() + SLICE_SECONDS

    def _file(self, request: Request, _: View) -> Response:
        content, content_type, etag = self._files[request.path]
        response = Response(content, content_type=content_type)
        response.set_etag(etag)
        response.cache_control.no_cache = True
        return response.make_conditional(request)


def _json_pieces(operation: Operation, call: Call, arguments: dict[str, str]) -> Pieces:
    """A member that is an iterator becomes an array, built and encoded a few items at a time."""
    answer = operation.answer(call, **arguments)
    document = (yield from answer) if isinstance(answer, Generator) else answer
    yield "{"
    for position, (name, value) in enumerate(document.items()):
        yield f"{',' if position else ''}{_to_json(name)}:"
        if isinstance(value, Iterator):
            yield from _array_pieces(value)
        else:
            yield _to_json(value)
    yield "}\n"


def _array_pieces(items: Iterator[Any]) -> Pieces:
    """Each call of the encoder has a price, so small items go in larger batches."""
    yield "["
    size, comma = 1, ""
    while batch := list(islice(items, size)):
        text = _to_json(batch)
        yield comma + text[1:-1]
        size, comma = max(1, size * _BATCH_CHARACTERS // len(text)), ","
    yield "]"


def _blocks(pieces: Pieces, is_gzipped: bool) -> Iterator[bytes | None]:
    """The pieces gathered into blocks, with a place to pause after each piece."""
    gzip = zlib.compressobj(level=1, wbits=16 + zlib.MAX_WBITS) if is_gzipped else None
    block = bytearray()
    for piece in pieces:
        yield None
        if piece:
            block += piece.encode(errors="replace")
            if len(block) >= _BLOCK_BYTES:
                yield gzip.compress(block) if gzip else bytes(block)
                block.clear()
    yield gzip.compress(block) + gzip.flush() if gzip else bytes(block)


def _read_files() -> dict[str, tuple[bytes, str, str]]:
    """The content, type and ETag of each of the page's files, by URL path.

    They are read once, so that no request waits for the disk or names a file.
    """
    files = {}
    for path in _STATIC.rglob("*"):
        if path.suffix in _TYPES:
            content = path.read_bytes()
            url = f"/static/{path.relative_to(_STATIC).as_posix()}"
            files[url] = content, _TYPES[path.suffix], hashlib.sha256(content).hexdigest()
    files["/"] = files.pop("/static/index.html")
    return files


@cache
def _description() -> Document:
    return yaml.safe_load(Path(__file__).with_name("openapi.yaml").read_bytes())


def _health(request: Request, view: View) -> Response:
    if view.faults:
        trusted = inputs.has_token(request, view.config.http)
        return _error(503, "; ".join(view.faults) if trusted else "not healthy")
    return Response('{"healthy":true}\n', content_type="application/json")


def _readiness(_: Request, view: View) -> Response:
    if view.is_standby:
        return _error(503, "this controller is a standby")
    if not view.ready:
        return _error(503, "discovery has not settled, or the first round is not done")
    return Response('{"ready":true}\n', content_type="application/json")


def _error(status: int, message: str, **more: object) -> Response:
    body = _to_json({"error": message, "status": status, **more})
    return Response(body, status, content_type="application/json")


def _failure(request: Request, error: Exception) -> Response:
    match error:
        case MethodNotAllowed():
            allowed = ", ".join(sorted(error.valid_methods or ()))
            response = _error(405, f"{request.path} takes only {allowed}")
            response.headers["Allow"] = allowed
        case HTTPException():
            response = _error(error.code or 500, error.description or error.name)
            response.headers.extend(h for h in error.get_headers() if h[0] != "Content-Type")
        case InputError():
            response = _error(400, str(error))
        case IsStandby():
            response = _error(503, str(error), master=error.master)
        case Unavailable():
            response = _error(503, str(error) or "the controller cannot answer now")
            response.headers["Retry-After"] = "1"
        case _:
            log.error("%s %r failed", request.method, request.path, exc_info=error)
            response = _error(500, "the controller failed to answer; see its log")
    return response
