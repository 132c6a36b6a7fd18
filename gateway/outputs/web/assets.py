"""The page's own files, and the chart library from the installed plotly package."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from gateway.outputs.web.replies import RefusedError, Reply

_STATIC = Path(__file__).parent / "static"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_CHART_LIBRARY = "/static/plotly.min.js"
_OWN = {"/": _STATIC / "index.html"} | {f"/static/{path.name}": path for path in _STATIC.iterdir()}
PATHS = frozenset({*_OWN, _CHART_LIBRARY})


def _chart_library() -> Path:
    """Returns the path of plotly.js without importing plotly, which the service does not otherwise need."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise RefusedError(500, "the charts need the plotly package, which is not installed")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


def _pieces(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while piece := file.read(1 << 17):
            yield piece


def asset(url_path: str, cached_tag: str | None) -> Reply:
    """Returns one of `PATHS`, or only its headers if the browser already has this version."""
    path = _chart_library() if url_path == _CHART_LIBRARY else _OWN[url_path]
    found = path.stat()
    headers = {"ETag": f'W/"{found.st_mtime_ns:x}-{found.st_size:x}"', "Cache-Control": "private, no-cache"}
    content_type = f"{_TYPES[path.suffix]}; charset=utf-8"
    if cached_tag == headers["ETag"]:
        return Reply(304, content_type, headers=headers)
    return Reply(200, content_type, _pieces(path), headers)
