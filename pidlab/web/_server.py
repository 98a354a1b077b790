"""The routes, and the server."""

import contextlib
import importlib.util
import ipaddress
import math
import socket
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route

from pidlab._errors import InputError, PidlabError
from pidlab._json import plain
from pidlab.web._campaign_view import CampaignView
from pidlab.web._overview import Overview

_HERE = Path(__file__).parent
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_HEADERS = {
    # Plotly writes inline styles.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
_Answer = Callable[[CampaignView, Request], object]


def create_app(databases: Sequence[Path | str], allowed_hosts: Sequence[str] = ()) -> Starlette:
    """An ASGI application. It answers only to loopback names and `allowed_hosts`.

    That keeps out a page of another site whose name has been pointed at this PC.
    """
    paths = list(map(Path, databases))
    overviews = [Overview(path, paths) for path in paths]
    views = list(map(CampaignView, paths))
    hosts = {name.lower().strip("[]") for name in (*_LOOPBACK, *allowed_hosts)}

    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        host = request.headers.get("host", "").lower()
        name = host.rpartition(":")[0] if host.rpartition(":")[2].isdigit() else host
        if name.strip("[]") not in hosts:
            return JSONResponse({"error": "Not served under this name. See --allow-host."}, 400)
        response = await answer(request)
        response.headers.update(_HEADERS)
        response.headers["Cache-Control"] = (
            "no-store" if request.url.path.startswith("/api") else "no-cache"
        )
        return response

    def campaigns(_: Request) -> Response:
        return JSONResponse(
            {"campaigns": [{"id": n, **plain(o.read())} for n, o in enumerate(overviews)]}
        )

    def of_campaign(name: str, answer: _Answer) -> Route:
        def endpoint(request: Request) -> Response:
            if (number := request.path_params["number"]) >= len(views):
                raise HTTPException(404, f"There is no campaign {number}.")
            return JSONResponse(plain(answer(views[number], request)))

        return Route(f"/api/campaigns/{{number:int}}/{name}", endpoint)

    routes = [
        *(Route(url, _sender(path, kind)) for url, (path, kind) in _files().items()),
        Route("/api/campaigns", campaigns),
        of_campaign("power", lambda view, _: view.power()),
        of_campaign("readings", _readings),
        of_campaign("curves", _curves),
        of_campaign("events", _events),
    ]
    return Starlette(
        routes=routes,
        middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)],
        exception_handlers={HTTPException: _refusal, PidlabError: _refusal},
    )


def serve_view(
    databases: Sequence[Path | str],
    *,
    host: str = "127.0.0.1",
    port: int = 8750,
    allowed_hosts: Sequence[str] = (),
    on_ready: Callable[[str], None] = lambda _: None,
) -> None:
    """Until Ctrl-C. `on_ready` is given the page's address."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(
            f"{host}:{port} cannot be used ({error.strerror}). Choose another --port or --host."
        ) from None
    with listener, contextlib.suppress(KeyboardInterrupt):
        address, port = listener.getsockname()[:2]
        is_everywhere = ipaddress.ip_address(address).is_unspecified
        app = create_app(
            databases, [host, *allowed_hosts, *(_own_names() if is_everywhere else ())]
        )
        name = socket.gethostname() if is_everywhere else f"[{host}]" if ":" in host else host
        on_ready(f"http://{name}:{port}/")
        config = uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2)
        uvicorn.Server(config).run([listener])


def _own_names() -> list[str]:
    import psutil

    cards = psutil.net_if_addrs().values()
    return [
        socket.gethostname(),
        *(found.address.partition("%")[0] for card in cards for found in card),
    ]


def _files() -> dict[str, tuple[Path, str]]:
    """With their types, which Windows's registry often has wrong."""
    plotly = importlib.util.find_spec("plotly")
    assert plotly is not None
    assert plotly.origin is not None
    scripts = [*_HERE.glob("page/*.js"), Path(plotly.origin).parent / "package_data/plotly.min.js"]
    return {
        "/": (_HERE / "page/index.html", "text/html"),
        "/view.css": (_HERE / "page/view.css", "text/css"),
        **{f"/{script.name}": (script, "text/javascript") for script in scripts},
    }


def _sender(path: Path, media_type: str) -> Callable[[Request], Response]:
    return lambda _: FileResponse(path, media_type=media_type)


def _readings(view: CampaignView, request: Request) -> object:
    return view.readings(
        _number(request, "from", -math.inf),
        _number(request, "to", math.inf),
        round(_number(request, "points", 1000, 10, 20_000)),
    )


def _curves(view: CampaignView, request: Request) -> object:
    return view.curves(
        request.query_params.get("module"), round(_number(request, "count", 12, 2, 200))
    )


def _events(view: CampaignView, request: Request) -> object:
    return view.events(
        round(_number(request, "count", 100, 1, 100_000)),
        request.query_params.get("routine") != "0",
    )


def _number(
    request: Request, name: str, default: float, low: float = -1e12, high: float = 1e12
) -> float:
    if (text := request.query_params.get(name)) is None:
        return default
    with contextlib.suppress(ValueError):
        if low <= (value := float(text)) <= high:
            return value
    raise HTTPException(400, f"{name} must be a number from {low:g} to {high:g}.")


def _refusal(_: Request, error: Any) -> Response:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code)
    return JSONResponse({"error": str(error)}, 404 if "has no module" in str(error) else 503)
