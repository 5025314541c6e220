"""What every page shares: templates that escape all text, and the scripts and styles to embed."""

from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from autotune.present.streams import printable
from autotune.version import __version__


def environment(package: str) -> Environment:
    """For the templates in a package's `assets` folder."""
    templates = Environment(
        loader=PackageLoader(package, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    templates.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    templates.globals |= {"asset": asset, "version": __version__}
    return templates


@cache
def asset(name: str, package: str = "autotune.present") -> Markup:
    return Markup((files(package) / "assets" / name).read_text(encoding="utf-8"))


@cache
def chart_library() -> Markup:
    return Markup((files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"))


def _printable(value: object) -> object:
    # A file's name may hold bytes that no encoding can write.
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
