"""What holds for every request: nothing but reading, and no content from anywhere else."""

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from basestation.web.errors import error_response


class Policy:
    """Refuses every method that could write, before routing, and sets the security headers."""

    def __init__(self, app: ASGIApp, image_origin: str) -> None:
        self._app = app
        self._headers = {
            "Content-Security-Policy": (
                "default-src 'none'; script-src 'self'; style-src 'self'; font-src 'self'; "
                "connect-src 'self'; base-uri 'none'; form-action 'none'; "
                # Leaflet cancels a tile's download by giving it an empty data: image.
                f"img-src 'self' {f'data: {image_origin}' if image_origin else ''}"
            ).rstrip(),
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "strict-origin",
            "Cache-Control": "no-cache",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        if scope["method"] in ("GET", "HEAD"):
            # FastAPI's routes know only GET. The server leaves out the body that answers a HEAD.
            state = {"head": scope["method"] == "HEAD"}
            await self._app({**scope, "method": "GET", "state": state}, receive, send_with_headers)
        else:
            refusal = error_response(405, "nothing can be changed here", {"Allow": "GET, HEAD"})
            await refusal(scope, receive, send_with_headers)
