"""The routes, and the limits on a request. No log line holds a request's text."""

import asyncio
import hmac
import json
import logging
import re
import time
import traceback
import uuid
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

import gccp
from gccp.errors import BackendRefusal, GccpError, Unavailable
from gccp.scheduling.dispatcher import Outage
from gccp.server import cohere, tei
from gccp.server.formats import json_object
from gccp.server.service import Service

log = logging.getLogger(__name__)

CLIENT_CLOSED_REQUEST = 499
READY_TIMEOUT = 5  # seconds for which /ready waits for a model's server
MODEL_FAILED = "The model is unavailable. Try again later; the server's log has the cause."


class RerankRoute:
    """Handles the rerank requests of every path and format."""

    def __init__(self, service: Service) -> None:
        self.service = service
        self.open_requests = 0
        self.giving_up = asyncio.Event()  # set when a shutdown has waited long enough
        self._settings = service.settings
        service.metrics.queue.set_function(lambda: self.open_requests)

    async def rerank(self, request: Request) -> Response:
        start = time.perf_counter()
        request_id = request.headers.get("x-request-id", "")
        if not re.fullmatch(r"[\w.:-]{1,128}", request_id, re.ASCII):
            request_id = str(uuid.uuid4())
        request.state.id = request_id
        request.state.path = path = request.scope["route"].path
        request.state.is_tei = False
        try:
            self._check_headers(request)
            reply = await self._reply_in_time(request)
        except Exception as error:
            reply = _failure(request, error)
        reply.headers["X-Request-ID"] = request_id
        seconds = time.perf_counter() - start
        self.service.metrics.requests.labels(path, reply.status_code).inc()
        self.service.metrics.seconds.labels(path).observe(seconds)
        log.info("%s %s %d in %.2f s", request_id, path, reply.status_code, seconds)
        return reply

    def _check_headers(self, request: Request) -> None:
        key = self._settings.key.encode()
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        has_key = hmac.compare_digest(token.strip().encode("latin-1"), key)
        if key and not (scheme.lower() == "bearer" and has_key):
            message = "Send this server's key in the header 'Authorization: Bearer <key>'."
            raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})
        self._check_size(int(request.headers.get("content-length", 0)))
        if self.open_requests >= self._settings.max_queue:
            message = f"{self.open_requests} requests are open (server.max_queue). Try again."
            raise HTTPException(429, message, {"Retry-After": "1"})

    async def _reply_in_time(self, request: Request) -> Response:
        """Stops the work at the request's deadline, at a shutdown, or if the client has gone."""
        seconds = self._settings.request_timeout
        deadline = time.monotonic() + seconds
        self.open_requests += 1
        tasks: list[asyncio.Future[Any]] = []
        try:
            body = await asyncio.wait_for(
                self._read_body(request), min(self._settings.body_timeout, seconds)
            )
            # After the body, the only message left to receive is that the client has gone.
            waits = self._reply(request, body), request.receive(), self.giving_up.wait()
            tasks += map(asyncio.ensure_future, waits)
            done, _ = await asyncio.wait(
                tasks, timeout=deadline - time.monotonic(), return_when=asyncio.FIRST_COMPLETED
            )
        except asyncio.TimeoutError:
            raise HTTPException(408, "The body came too slowly (server.body_timeout).") from None
        finally:
            self.open_requests -= 1
            for task in tasks:
                task.cancel()
        reply, disconnect, shutdown = tasks
        if reply in done:
            return reply.result()
        if disconnect in done:
            raise ClientDisconnect
        if shutdown in done:
            raise HTTPException(503, "The server is shutting down. Try again.")
        raise HTTPException(504, f"The request took over {seconds:g} s (server.request_timeout).")

    async def _reply(self, request: Request, raw_body: bytes) -> Response:
        fields = json_object(raw_body)
        path = request.state.path
        is_tei = path == tei.ROUTE and "texts" in fields and "documents" not in fields
        request.state.is_tei = is_tei
        documents = fields.get("texts" if is_tei else "documents")
        if isinstance(documents, list) and len(documents) > self._settings.max_documents:
            raise HTTPException(
                413 if is_tei else 400,
                f"The request has {len(documents):,} documents, and this server takes "
                f"{self._settings.max_documents:,} (server.max_documents). Send fewer.",
            )
        try:
            body = (tei.TeiRequest if is_tei else cohere.CohereRequest).model_validate(fields)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            field = ".".join(map(str, first["loc"][:2]))
            raise GccpError(f"{field or 'A key'}: {first['msg']}.") from None
        work = await asyncio.to_thread(self.service.prepare, body, body.passages())
        outcome = await asyncio.wrap_future(self.service.dispatcher.submit(work.query))
        result = self.service.finish(work, outcome, request.state.id)
        # TEI's clients read the token count from this header.
        tokens = {"X-Compute-Tokens": str(result.cost.prompt_tokens)}
        return _json(200, body.response(result, path), tokens)

    async def _read_body(self, request: Request) -> bytes:
        body = bytearray()
        async for chunk in request.stream():
            self._check_size(len(body) + len(chunk))
            body += chunk
        return bytes(body)

    def _check_size(self, size: int) -> None:
        if size > (limit := self._settings.max_body_bytes):
            message = f"The body is over {limit:,} bytes (server.max_body_bytes). Send less text."
            raise HTTPException(413, message)


def make_app(route: RerankRoute) -> FastAPI:
    service = route.service
    # FastAPI's own docs pages load scripts from other hosts.
    app = FastAPI(title="gccp", version=gccp.__version__, docs_url=None, redoc_url=None)
    for path in cohere.ROUTES:
        schema = cohere.CohereRequest.model_json_schema()
        if path == tei.ROUTE:
            schema = {"anyOf": [schema, tei.TeiRequest.model_json_schema()]}
        body = {"required": True, "content": {"application/json": {"schema": schema}}}
        app.post(path, openapi_extra={"requestBody": body})(route.rerank)
    page = files("gccp.server").joinpath("docs.html").read_text(encoding="utf-8")

    @app.exception_handler(HTTPException)
    async def refusal(_: Request, error: HTTPException) -> Response:
        return _error(error.status_code, error.detail, error.headers)

    @app.get("/health")
    async def health() -> Response:
        return _json(200, {"status": "ok", "requests": route.open_requests})

    @app.get("/ready")
    async def ready() -> Response:
        status = await _readiness(service)
        return _json(200 if status == "ok" else 503, {"status": status})

    @app.get("/metrics")
    async def metrics() -> Response:
        return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return HTMLResponse(page, headers={"Content-Security-Policy": "default-src 'none'"})

    return app


async def _readiness(service: Service) -> str:
    if service.dispatcher.is_down:
        return "down"
    limit = min(service.settings.stall_timeout, service.settings.request_timeout)
    if service.dispatcher.seconds_without_progress > limit:
        return "stuck"
    works = asyncio.wrap_future(service.probe.remote_models_work())
    await asyncio.wait([works], timeout=READY_TIMEOUT)
    if not works.done():
        return "stuck"
    return "ok" if works.result() else "down"


def _failure(request: Request, error: Exception) -> Response:
    """A back end's own message may hold private details, so it reaches no client."""
    if isinstance(error, HTTPException):
        return _error(error.status_code, error.detail, error.headers)
    if isinstance(error, ClientDisconnect):
        return Response(status_code=CLIENT_CLOSED_REQUEST)
    if isinstance(error, Unavailable):
        # The probe has logged an outage's cause already.
        if not isinstance(error, Outage):
            log.error("%s failed: %s", request.state.id, error)
        return _error(503, MODEL_FAILED, {"Retry-After": "5"})
    if isinstance(error, GccpError):
        status = 422 if request.state.is_tei else 400
        return _error(status, error.for_client if isinstance(error, BackendRefusal) else str(error))
    # Its message may quote a document, so the log gets only its type and its traceback.
    place = "".join(traceback.format_tb(error.__traceback__))
    log.error("%s failed with %s:\n%s", request.state.id, type(error).__name__, place)
    return _error(500, "The server failed on this request. Its log says where.")


def _error(status: int, message: str, headers: Any = None) -> Response:
    """Cohere's clients read `message`, Jina's read `detail`, and TEI's the other two."""
    kind = "overloaded" if status == 429 else "backend" if status >= 500 else "validation"
    body = {"message": message, "detail": message, "error": message, "error_type": kind}
    return _json(status, body, headers)


def _json(status: int, value: Any, headers: Any = None) -> Response:
    """Replies in ASCII, since a document may hold a lone surrogate, which UTF-8 cannot encode."""
    return Response(json.dumps(value), status, headers, "application/json")
