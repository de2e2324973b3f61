"""The routes. A token in the link is all that admits a subject."""

import json
from collections.abc import Callable, Mapping
from importlib import resources
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from perceptual_rc.base.errors import Error, UsageError, printable
from perceptual_rc.lab.labels import composed
from perceptual_rc.lab.study.demands import likely_minutes, pictures_px
from perceptual_rc.lab.study.store import Store
from perceptual_rc.lab.web.session import Session

_MOST_BODY_BYTES, _MOST_NAME_LETTERS = 4096, 200
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def make_app(store: Store) -> Starlette:
    files = {file.name: file.read_bytes() for file in (resources.files(__package__) / "static").iterdir()}
    welcome = {"stage": "join", "pictures_px": pictures_px(store.design), "minutes": likely_minutes(store.design)}

    def session(token: str) -> Session:
        if not (subjects := store.subjects(token)):
            raise HTTPException(404, "this link is not part of the study")
        return Session(store, subjects[0])

    def static(name: str) -> Response:
        if name not in files:
            raise HTTPException(404)
        return Response(files[name], media_type=_TYPES[name.rpartition(".")[2]])

    def state(token: str) -> dict[str, Any]:
        return welcome if store.is_invitation(token) else session(token).state()

    def page(token: str) -> Response:
        state(token)
        return static("page.html")

    def join(token: str, body: Mapping[str, Any]) -> dict[str, Any]:
        if not store.is_invitation(token):
            raise HTTPException(404, "this link is not an invitation")
        if not isinstance(name := body.get("name", ""), str) or len(name) > _MOST_NAME_LETTERS:
            raise UsageError(f"a name is text of up to {_MOST_NAME_LETTERS} letters")
        return {"token": store.admit(token, printable(composed(name.strip())))}

    def pixels(token: str, number: int) -> Response:
        return StreamingResponse(session(token).pixels(number), media_type="application/octet-stream")

    routes = [
        _route("GET", "/s/static/{name}", static),
        _route("GET", "/s/{token}", page),
        _route("GET", "/s/{token}/state", state),
        _route("GET", "/s/{token}/pixels/{number:int}", pixels),
        _route("POST", "/s/{token}/join", join),
        _route("POST", "/s/{token}/screen", lambda token, body: session(token).measure(body)),
        _route("POST", "/s/{token}/answers/{number:int}", lambda token, **rest: session(token).answer(**rest)),
    ]
    return Starlette(routes=routes)


def _route(method: str, path: str, handle: Callable[..., Response | dict[str, Any]]) -> Route:
    async def endpoint(request: Request) -> Response:
        try:
            body = {"body": await _body(request)} if method == "POST" else {}
            reply = await run_in_threadpool(handle, **request.path_params, **body)
        except Error as error:
            reply = PlainTextResponse(printable(str(error)), 400 if isinstance(error, UsageError) else 500)
        response = reply if isinstance(reply, Response) else JSONResponse(reply)
        response.headers.update(_HEADERS)
        return response

    return Route(path, endpoint, methods=[method])


async def _body(request: Request) -> dict[str, Any]:
    data = b""
    async for chunk in request.stream():
        if len(data := data + chunk) > _MOST_BODY_BYTES:
            raise HTTPException(413)
    try:
        body = json.loads(data)
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise UsageError("the request is not a JSON object")
    return body
