"""The `gccp serve` command."""

import argparse
import asyncio
import logging
import os
import signal
import socket
import sys
import textwrap
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from pathlib import Path
from typing import Any

from gccp.config.hydra_errors import plain_errors
from gccp.config.overrides import as_meant, override_key, parsed
from gccp.config.sources import Sources
from gccp.errors import GccpError, import_extra
from gccp.reranker import Reranker
from gccp.server.defaults import effective_settings, served_ranker
from gccp.server.listener import bound_socket, listen, url_of
from gccp.server.settings import USUAL_KEY_VARIABLE, Settings

log = logging.getLogger(__name__)

LAST_SECONDS = 1  # after server.shutdown_timeout: once to send the replies, and once for the model


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_intermixed_args(arguments)
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("gccp").setLevel(logging.INFO)
    _serve(list(map(as_meant, options.overrides)), options.config_dir, options.run)


def _serve(overrides: list[str], config_dir: Path | None, run: str | None) -> None:
    sources = Sources.with_folder(config_dir)
    servers = [
        override for override in overrides if override_key(override).split(".")[0] == "server"
    ]
    with plain_errors(sources):
        settings = Settings.of(servers)
        others = [override for override in overrides if override not in servers]
        origin = _of_run(run, others, config_dir) if run else served_ranker(others, config_dir)
    with bound_socket(settings) as listener:
        for library in ("fastapi", "prometheus_client"):
            import_extra(library, "serve")
        _run(origin, settings, listener)


def _of_run(name: str, overrides: list[str], config_dir: Path | None) -> Reranker:
    """Only what cannot change a ranking may be set beside a run."""
    given: dict[str, Any] = {
        override_key(override): parsed(override).value() for override in overrides
    }
    for key in given.keys() - {"cache_dir", "model.device", "model.api_key_env"}:
        raise GccpError(
            f"--run serves a run as it was evaluated, so {key} cannot be set. Make a run with that "
            "setting, and serve that one."
        )
    arguments = {key.removeprefix("model."): value for key, value in given.items()}
    return Reranker.from_run(name, config_dir=config_dir, **arguments)


def _run(origin: Reranker, settings: Settings, listener: socket.socket) -> None:
    from gccp.server.app import make_app
    from gccp.server.service import Service

    uvicorn: Any = import_extra("uvicorn", "serve")
    service = Service(origin, settings)
    _in_a_thread_that_ends(service.load)
    app = make_app(service)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: Any = None) -> None:
            """uvicorn waits for the open requests, which end with 503 if that takes too long."""
            loop = asyncio.get_running_loop()
            loop.call_later(settings.shutdown_timeout, app.state.reranking.giving_up.set)
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        timeout_keep_alive=settings.keep_alive,
        timeout_graceful_shutdown=settings.shutdown_timeout + LAST_SECONDS,
    )
    server = Server(config)
    # uvicorn finishes the open requests, and then passes the signal on to this handler.
    signal.signal(signal.SIGTERM, lambda *_: setattr(server, "should_exit", True))
    log.info("Settings: %s", effective_settings(origin))
    listen(listener)
    key = f"the key in {settings.key_variable}" if settings.key else "no key"
    log.info("Serving %s at %s, with %s.", service.name, url_of(listener), key)
    status = 0
    try:
        server.run([listener])
    except KeyboardInterrupt:
        status = 130
    if not service.dispatcher.close(LAST_SECONDS):
        log.warning("The model is still busy, and the server ends without waiting for it.")
        os._exit(status)  # Python would wait for the threads of its open requests
    if status:
        sys.exit(status)


def _in_a_thread_that_ends(work: Callable[[], None]) -> None:
    """Each thread that computes keeps OpenMP threads of its own, for as long as it lives.

    With more of them than cores, the dispatcher's would sleep after every operation.
    """
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(work).result()
        except KeyboardInterrupt:
            os._exit(130)  # Python would wait for the work to end


def _parser() -> argparse.ArgumentParser:
    defaults = (f"server.{key}={value}" for key, value in _defaults().items())
    parser = argparse.ArgumentParser(
        "gccp serve",
        description="Serves a reranker over HTTP, in the formats of Cohere, Jina and TEI.",
        epilog=textwrap.fill(f"The server's settings, with their defaults: {' '.join(defaults)}"),
    )
    example = "model=flan-t5-base method=adaptive server.port=8000"
    parser.add_argument("overrides", nargs="*", metavar="key=value", help=f"such as {example}")
    parser.add_argument("--run", help="serve a stored run: its folder, hash, name or label")
    parser.add_argument("--config-dir", "-cd", type=Path, help="a folder of your own configs")
    return parser


def _defaults() -> dict[str, Any]:
    return {field.name: field.default for field in fields(Settings)} | {
        "api_key_env": USUAL_KEY_VARIABLE
    }
