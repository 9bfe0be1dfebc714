"""The routes, and the guards before them. No log line holds a request's text."""

import asyncio
import hmac
import json
import logging
import time
import traceback
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

import gccp
from gccp.errors import GccpError, Unavailable
from gccp.server.service import Service
from gccp.server.wire import RerankRequest

log = logging.getLogger(__name__)

# Whether a result holds its document unless the request says: Jina and vLLM send it, Cohere not.
ROUTES = {"/rerank": True, "/v1/rerank": False, "/v2/rerank": False}
HUNG_UP = 499


class Reranking:
    def __init__(self, service: Service) -> None:
        self._service, self._settings = service, service.settings
        self._key = service.settings.key.encode()
        self.admitted = 0

    async def rerank(self, request: Request) -> Response:
        start = time.perf_counter()
        try:
            reply = _json(200, await self._guarded(request))
        except HTTPException as error:
            reply = await _refusal(request, error)
        except ClientDisconnect:
            reply = Response(status_code=HUNG_UP)
        except GccpError as error:
            reply = _json(503 if isinstance(error, Unavailable) else 400, {"message": str(error)})
        except Exception as error:
            # Its message may quote a document, so the log gets only its kind and its place.
            place = "".join(traceback.format_tb(error.__traceback__))
            log.error("%s while reranking:\n%s", type(error).__name__, place)
            reply = _json(
                500, {"message": "The server failed on this request. Its log says where."}
            )
        route = request.scope["route"].path
        log.info("%s %d in %.2f s", route, reply.status_code, time.perf_counter() - start)
        return reply

    async def _guarded(self, request: Request) -> dict[str, Any]:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        is_known = hmac.compare_digest(token.strip().encode("latin-1"), self._key)
        if self._key and not (scheme.lower() == "bearer" and is_known):
            message = "Send this server's key in the header 'Authorization: Bearer <key>'."
            raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})
        self._check_size(int(request.headers.get("content-length", 0)))
        if self.admitted >= self._settings.max_queue:
            message = f"The server holds {self.admitted} requests (server.max_queue). Try again."
            raise HTTPException(429, message, {"Retry-After": "1"})
        self.admitted += 1
        try:
            return await self._reranked(request)
        finally:
            self.admitted -= 1

    async def _reranked(self, request: Request) -> dict[str, Any]:
        try:
            body = await asyncio.wait_for(self._body(request), self._settings.body_timeout)
        except asyncio.TimeoutError:
            raise HTTPException(408, "The body came too slowly (server.body_timeout).") from None
        asked = RerankRequest.parse(body, self._settings.max_documents)
        del body
        warnings: list[str] = []
        outcome = asyncio.wrap_future(self._service.start(asked, warnings))
        # After the body, the only message left to receive is that the client has gone.
        hang_up = asyncio.ensure_future(request.receive())
        waits: list[asyncio.Future[Any]] = [outcome, hang_up]
        try:
            await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        finally:
            hang_up.cancel()
            outcome.cancel()
        if outcome.cancelled():
            raise ClientDisconnect
        wanted = asked.return_documents
        with_documents = ROUTES[request.scope["route"].path] if wanted is None else wanted
        return self._service.finish(asked, outcome.result(), with_documents, warnings)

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
    app.add_exception_handler(HTTPException, _refusal)
    reranking = Reranking(service)
    content = {"application/json": {"schema": RerankRequest.model_json_schema()}}
    for route in ROUTES:
        body = {"requestBody": {"required": True, "content": content}}
        app.post(route, openapi_extra=body)(reranking.rerank)
    page = files("gccp.server").joinpath("docs.html").read_text(encoding="utf-8")

    @app.get("/health")
    async def health() -> Response:
        return _json(200, {"status": "ok", "requests": reranking.admitted})

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return HTMLResponse(page, headers={"Content-Security-Policy": "default-src 'none'"})

    return app


async def _refusal(_: Request, error: Any) -> Response:
    return _json(error.status_code, {"message": error.detail}, error.headers)


def _json(status: int, value: Any, headers: Any = None) -> Response:
    """In ASCII, since half an emoji in a document has no UTF-8."""
    return Response(json.dumps(value), status, headers, "application/json")
