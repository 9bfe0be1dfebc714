"""The `gccp serve` command."""

import argparse
import asyncio
import logging
import os
import signal
import socket
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import uvicorn

from gccp.config.hydra_errors import plain_errors
from gccp.config.overrides import normalised_override, override_key, parsed
from gccp.config.sources import Sources
from gccp.errors import GccpError
from gccp.reranker import Reranker
from gccp.server.app import RerankRoute, make_app
from gccp.server.defaults import served_reranker
from gccp.server.listener import bound_socket, url_of
from gccp.server.service import Service
from gccp.server.settings import Settings, settings_from

log = logging.getLogger(__name__)

# These cannot change a ranking, so they may be set beside --run.
ALLOWED_WITH_RUN = {"cache_dir", "model.device", "model.api_key_env"}


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_intermixed_args(arguments)
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("gccp").setLevel(logging.INFO)
    overrides = list(map(normalised_override, options.overrides))
    of_server = [item for item in overrides if override_key(item).split(".")[0] == "server"]
    others = [item for item in overrides if item not in of_server]
    with plain_errors(Sources.with_folder(options.config_dir)):
        settings = settings_from(of_server)
        if options.run:
            reranker = _reranker_of_run(options.run, others, options.config_dir)
        else:
            reranker = served_reranker(others, options.config_dir)
    with bound_socket(settings) as listener:
        status = 0
        try:
            _serve(Service(reranker, settings), listener)
        except KeyboardInterrupt:
            status = 130
    # Python's own exit would wait for a model that is still loading, computing or hanging.
    sys.stdout.flush()
    os._exit(status)


def _reranker_of_run(run: str, overrides: Sequence[str], config_dir: Path | None) -> Reranker:
    given: dict[str, Any] = {override_key(item): parsed(item).value() for item in overrides}
    for key in given.keys() - ALLOWED_WITH_RUN:
        raise GccpError(
            f"--run serves a run as it was evaluated, so {key} cannot be set. Make a run with that "
            "setting, and serve that one."
        )
    arguments = {key.removeprefix("model."): value for key, value in given.items()}
    return Reranker.from_run(run, config_dir=config_dir, **arguments)


def _serve(service: Service, listener: socket.socket) -> None:
    # A thread that computes keeps its OpenMP threads for as long as it lives, and they would slow
    # the dispatcher's. So the models load in a thread that ends.
    loader = ThreadPoolExecutor(1)
    loader.submit(service.load).result()
    loader.shutdown()
    settings = service.settings
    route = RerankRoute(service)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: Any = None) -> None:
            """uvicorn waits for the open requests, which end with 503 if that takes too long."""
            asyncio.get_running_loop().call_later(settings.shutdown_timeout, route.giving_up.set)
            await super().shutdown(sockets)

    config = uvicorn.Config(
        make_app(route),
        log_config=None,
        access_log=False,
        timeout_keep_alive=settings.keep_alive,
        timeout_graceful_shutdown=settings.shutdown_timeout + 1,  # to send those replies
    )
    server = Server(config)
    # uvicorn finishes the open requests, and then passes the signal on to this handler.
    signal.signal(signal.SIGTERM, lambda *_: setattr(server, "should_exit", True))
    reranker = service.reranker
    reading = reranker.ranker.reading
    log.info(
        "Settings: max_tokens.doc=%d long_documents=%s cache_dir=%s",
        *(reading.doc_tokens, reading.long_documents, reranker.builder.config["cache_dir"]),
    )
    listener.listen()
    key = f"the key in {settings.api_key_env}" if settings.key else "no key"
    log.info("Serving %s at %s, with %s.", reranker.name, url_of(listener), key)
    server.run([listener])


def _parser() -> argparse.ArgumentParser:
    defaults = " ".join(f"server.{key}={value}" for key, value in Settings())
    parser = argparse.ArgumentParser(
        "gccp serve",
        description="Serves a reranker over HTTP, in the formats of Cohere, Jina and TEI.",
        epilog=f"The server's settings, with their defaults: {defaults}",
    )
    example = "model=flan-t5-base method=adaptive server.port=8000"
    parser.add_argument("overrides", nargs="*", metavar="key=value", help=f"such as {example}")
    parser.add_argument("--run", help="serve a stored run: its folder, hash, name or label")
    parser.add_argument("--config-dir", "-cd", type=Path, help="a folder of your own configs")
    return parser
