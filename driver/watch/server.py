"""Watches a source and the files that it reads, and serves the live report to this machine only."""

import json
import secrets
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

from aiohttp import web
from watchfiles import awatch

from fltc.compiler.errors import FltcError
from fltc.templates import render
from fltc.watch.builder import Builder
from fltc.watch.messages import Job

_ADDRESS = "127.0.0.1"
_USUAL_PORT = 8320
_QUIET_MS = 30  # an editor's save is several events, which count as one once they pause so long

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_ADDRESS, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        message = f"cannot listen on port {port}: {error.strerror}"
        raise FltcError(message, hint="choose another, or --port 0 for any free one") from None


def _application(builder: Builder, title: str, port: int) -> web.Application:
    hosts = {f"{name}:{port}" for name in (_ADDRESS, "localhost")}
    hosts |= {_ADDRESS, "localhost"} if port == 80 else set()

    @web.middleware
    async def only_local_names(request: web.Request, handler: Handler) -> web.StreamResponse:
        # Another site can point its own name at this address, and could then read the page.
        if request.headers.get("Host", "").lower() not in hosts:
            raise web.HTTPForbidden(text=f"open http://{_ADDRESS}:{port}/\n")
        return await handler(request)

    async def page(_: web.Request) -> web.Response:
        nonce = secrets.token_urlsafe()
        policy = (
            f"default-src 'none'; style-src 'unsafe-inline'; script-src 'nonce-{nonce}'; "
            "connect-src 'self'; img-src data:; frame-ancestors 'none'"
        )
        return web.Response(
            text=render("watch/page.html.j2", title=title, nonce=nonce),
            content_type="text/html",
            headers={"Content-Security-Policy": policy, "Cache-Control": "no-store"},
        )

    async def events(request: web.Request) -> web.StreamResponse:
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        await response.prepare(request)
        sent: dict[str, object] = {}
        with suppress(ConnectionError):
            while True:
                view = builder.view
                news = {key: value for key, value in view.items() if sent.get(key) != value}
                await response.write(f"data: {json.dumps(news)}\n\n".encode())
                sent = view
                async with builder.changed:
                    await builder.changed.wait_for(lambda: builder.view is not sent)  # noqa: B023
        return response

    application = web.Application(middlewares=[only_local_names])
    application.add_routes([web.get("/", page), web.get("/events", events)])
    return application


def _stamps(paths: set[Path]) -> dict[Path, tuple[int, int, int] | None]:
    def stamp(path: Path) -> tuple[int, int, int] | None:
        with suppress(OSError, ValueError):
            status = path.stat()
            return status.st_mtime_ns, status.st_size, status.st_ino
        return None

    return {path: stamp(path) for path in paths}


def _folders(paths: set[Path]) -> set[Path]:
    """Editors save by renaming a new file into place, so it is the folders that are watched."""
    both = {each.parent for path in paths for each in (path.absolute(), path.resolve())}
    return set(filter(Path.is_dir, both))


async def _watch(builder: Builder) -> None:
    """The timeout finds a folder that the source has begun to name, or that has appeared."""
    seen = _stamps(builder.inputs)
    await builder.rebuild()
    while True:
        folders = _folders(builder.inputs)
        async for _ in awatch(
            *folders or {Path.cwd()},
            watch_filter=None,
            recursive=False,
            step=_QUIET_MS,
            rust_timeout=300,
            yield_on_timeout=True,
        ):
            now = _stamps(builder.inputs)
            if any(seen.get(path, stamp) != stamp for path, stamp in now.items()):
                await builder.rebuild()
            seen = now
            if _folders(builder.inputs) != folders:
                break


async def serve(job: Job, port: int | None) -> None:
    """Runs until it is cancelled."""
    listener, builder = _listen(port), Builder(job)
    port = listener.getsockname()[1]
    runner = web.AppRunner(_application(builder, job.file.name, port), shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        print(f"watching {job.file}: open http://{_ADDRESS}:{port}/ (Ctrl-C ends)", flush=True)
        await _watch(builder)
    finally:
        await builder.close()
        await runner.cleanup()
