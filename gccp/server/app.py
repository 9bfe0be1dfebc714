"""The routes, and the guards before them. No log line holds a request's text."""

import asyncio
import hmac
import json
import logging
import re
import time
import traceback
import uuid
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

import gccp
from gccp.errors import BackendRefusal, GccpError, Unavailable
from gccp.scheduling.dispatcher import Outage
from gccp.scheduling.scheduler import Outcome
from gccp.server import cohere, tei
from gccp.server.service import Service
from gccp.server.wire import TooMany, Work, decoded, error_body, validated

log = logging.getLogger(__name__)

HUNG_UP = 499
PROBE_SECONDS = 5  # `/ready` waits so long for a model's server
MODEL_FAILED = "The model is unavailable. Try again later; the server's log has the cause."


@dataclass
class Exchange:
    """One request, and what is known of it so far."""

    request: Request
    route: str
    id: str
    is_tei: bool = False


class Reranking:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._settings = service.settings
        self._key = service.settings.key.encode()
        self.admitted = 0
        self.giving_up = asyncio.Event()  # set when a shutdown has waited long enough
        service.metrics.queue.set_function(lambda: self.admitted)

    async def rerank(self, request: Request) -> Response:
        start = time.perf_counter()
        given_id = request.headers.get("x-request-id", "")
        is_usable = re.fullmatch(r"[\w.:-]{1,128}", given_id, re.ASCII)
        route = request.scope["route"].path
        exchange = Exchange(request, route, given_id if is_usable else str(uuid.uuid4()))
        try:
            reply = await self._guarded(exchange)
        except Exception as error:
            reply = _failure(exchange, error)
        reply.headers["X-Request-ID"] = exchange.id
        seconds = time.perf_counter() - start
        metrics = self._service.metrics
        metrics.requests.labels(route, reply.status_code).inc()
        metrics.seconds.labels(route).observe(seconds)
        log.info("%s %s %d in %.2f s", exchange.id, route, reply.status_code, seconds)
        return reply

    async def trouble(self) -> str | None:
        """Why the server is not ready, if it is not."""
        dispatcher = self._service.dispatcher
        settings = self._settings
        if dispatcher.is_down:
            return "down"
        if dispatcher.seconds_without_progress > min(
            settings.stall_timeout, settings.request_timeout
        ):
            return "stuck"
        works = asyncio.wrap_future(self._service.probe.remote_models_work())
        await asyncio.wait([works], timeout=PROBE_SECONDS)
        return "stuck" if not works.done() else None if works.result() else "down"

    async def _guarded(self, exchange: Exchange) -> Response:
        headers = exchange.request.headers
        scheme, _, token = headers.get("authorization", "").partition(" ")
        is_known = hmac.compare_digest(token.strip().encode("latin-1"), self._key)
        if self._key and not (scheme.lower() == "bearer" and is_known):
            message = "Send this server's key in the header 'Authorization: Bearer <key>'."
            raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})
        self._check_size(int(headers.get("content-length", 0)))
        if self.admitted >= self._settings.max_queue:
            message = f"The server holds {self.admitted} requests (server.max_queue). Try again."
            raise HTTPException(429, message, {"Retry-After": "1"})
        self.admitted += 1
        try:
            return await self._reranked(exchange)
        finally:
            self.admitted -= 1

    async def _reranked(self, exchange: Exchange) -> Response:
        settings = self._settings
        deadline = time.monotonic() + settings.request_timeout
        patience = min(settings.body_timeout, settings.request_timeout)
        try:
            value = decoded(await asyncio.wait_for(self._body(exchange.request), patience))
        except asyncio.TimeoutError:
            raise HTTPException(408, "The body came too slowly (server.body_timeout).") from None
        exchange.is_tei = (
            exchange.route == tei.ROUTE and "texts" in value and "documents" not in value
        )
        kind: Any = tei.TeiRequest if exchange.is_tei else cohere.RerankRequest
        body = validated(kind, value, settings.max_documents)
        outcome = await self._outcome(exchange.request, work := body.work(), deadline)
        result = self._service.finish(work, outcome, exchange.id)
        # TEI's clients read the token count from this header.
        tokens = {"X-Compute-Tokens": str(result.cost.prompt_tokens)}
        return _json(200, body.response(result, exchange.route), tokens)

    async def _outcome(self, request: Request, work: Work, deadline: float) -> Outcome:
        outcome = asyncio.wrap_future(self._service.start(work))
        # After the body, the only message left to receive is that the client has gone.
        hang_up = asyncio.ensure_future(request.receive())
        waits: list[asyncio.Future[Any]] = [outcome, hang_up]
        waits.append(asyncio.ensure_future(self.giving_up.wait()))
        try:
            ended, _ = await asyncio.wait(
                waits, timeout=deadline - time.monotonic(), return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            for wait in waits:
                wait.cancel()
        if outcome in ended:
            return outcome.result()
        if hang_up in ended:
            raise ClientDisconnect
        if ended:
            raise HTTPException(503, "The server is shutting down. Try again.")
        seconds = self._settings.request_timeout
        raise HTTPException(504, f"The request took over {seconds:g} s (server.request_timeout).")

    async def _body(self, request: Request) -> bytes:
        body = bytearray()
        async for chunk in request.stream():
            self._check_size(len(body) + len(chunk))
            body += chunk
        return bytes(body)

    def _check_size(self, size: int) -> None:
        if size > (most := self._settings.max_body_bytes):
            message = f"The body is over {most:,} bytes (server.max_body_bytes). Send less text."
            raise HTTPException(413, message)


def make_app(service: Service) -> FastAPI:
    # FastAPI's own docs pages load scripts from other hosts.
    app = FastAPI(title="gccp", version=gccp.__version__, docs_url=None, redoc_url=None)
    app.state.reranking = reranking = Reranking(service)
    for route in cohere.ROUTES:
        schema = cohere.RerankRequest.model_json_schema()
        if route == tei.ROUTE:
            schema = {"anyOf": [schema, tei.TeiRequest.model_json_schema()]}
        body = {"required": True, "content": {"application/json": {"schema": schema}}}
        app.post(route, openapi_extra={"requestBody": body})(reranking.rerank)
    page = files("gccp.server").joinpath("docs.html").read_text(encoding="utf-8")

    @app.exception_handler(HTTPException)
    async def refusal(_: Request, error: HTTPException) -> Response:
        return _error(error.status_code, error.detail, error.headers)

    @app.get("/health")
    async def health() -> Response:
        return _json(200, {"status": "ok", "requests": reranking.admitted})

    @app.get("/ready")
    async def ready() -> Response:
        trouble = await reranking.trouble()
        return _json(503 if trouble else 200, {"status": trouble or "ok"})

    @app.get("/metrics")
    async def metrics() -> Response:
        return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return HTMLResponse(page, headers={"Content-Security-Policy": "default-src 'none'"})

    return app


def _failure(exchange: Exchange, error: Exception) -> Response:
    """A back end's own words may name its address, so they reach no reply."""
    if isinstance(error, HTTPException):
        return _error(error.status_code, error.detail, error.headers)
    if isinstance(error, ClientDisconnect):
        return Response(status_code=HUNG_UP)
    if isinstance(error, Unavailable):
        # The probe has logged an outage's cause already.
        if not isinstance(error, Outage):
            log.error("%s failed: %s", exchange.id, error)
        return _error(503, MODEL_FAILED, {"Retry-After": "5"})
    if isinstance(error, GccpError):
        status = 400 if not exchange.is_tei else 413 if isinstance(error, TooMany) else 422
        return _error(status, error.for_client if isinstance(error, BackendRefusal) else str(error))
    # Its message may quote a document, so the log gets only its kind and its place.
    place = "".join(traceback.format_tb(error.__traceback__))
    log.error("%s failed with %s:\n%s", exchange.id, type(error).__name__, place)
    return _error(500, "The server failed on this request. Its log says where.")


def _error(status: int, message: str, headers: Any = None) -> Response:
    return _json(status, error_body(status, message), headers)


def _json(status: int, value: Any, headers: Any = None) -> Response:
    """Replies in ASCII, since half an emoji in a document has no UTF-8."""
    return Response(json.dumps(value), status, headers, "application/json")
