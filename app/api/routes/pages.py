"""The console and the API reference. Every asset comes from an installed package."""

from importlib import resources
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, JSONResponse

from ...services.errors import NotFound

router = APIRouter(include_in_schema=False)

_OWN = Path(__file__).resolve().parents[2] / "console" / "static"
_SWAGGER = Path(str(resources.files("fastapi_swagger"))) / "resources"
_ASSETS = {
    path.name: path
    for path in (*_OWN.iterdir(), _SWAGGER / "swagger-ui-bundle.js", _SWAGGER / "swagger-ui.css")
}
# Named here, as some systems' own tables call JavaScript plain text, and browsers then refuse it.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".html": "text/html"}


@router.get("/")
async def console() -> Response:
    return await asset("index.html")


@router.get("/docs")
async def reference() -> Response:
    return await asset("docs.html")


@router.get("/openapi.json")
async def openapi_document(request: Request) -> Response:
    prefix = request.scope["prefix"]
    return JSONResponse(request.app.openapi() | ({"servers": [{"url": prefix}]} if prefix else {}))


@router.get("/assets/{name}")
async def asset(name: str) -> Response:
    if name not in _ASSETS:
        raise NotFound("There is no such asset. Reload the page.")
    return FileResponse(_ASSETS[name], media_type=_MEDIA_TYPES[_ASSETS[name].suffix])
