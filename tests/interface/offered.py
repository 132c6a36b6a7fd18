"""What the code offers without running a service, in the form of the lists in ``released/``."""

import importlib
import inspect
import pkgutil
import re

from pydantic.json_schema import models_json_schema

import processors
from gateway.config.root import Config
from gateway.config.sources import SOURCE_TYPES


def commands(project):
    """Read from ``--help``, as users read it."""
    overview = project.run("--help").stdout
    found = {"heliogate": [usage for usage in _usages(overview) if not usage.startswith("argument")]}
    for name in re.findall(r"^  (\w\S*)", overview.partition("\nCommands:")[2], re.MULTILINE):
        found[f"heliogate {name}"] = list(_usages(project.run(name, "--help").stdout))
    return found


def _usages(text):
    arguments = re.search(r"\[OPTIONS\](.*)", text)[1].split()
    for position, argument in enumerate(arguments, 1):
        yield f"argument {position}"
        if "..." in argument:
            yield f"argument {position} repeats"
        if argument.startswith("["):
            yield f"argument {position} is optional"
    for entry in re.split(r"\n(?=  -)", text.partition("\nOptions:")[2].partition("\nCommands:")[0])[1:]:
        flags, value = re.match(r"  (-[\w-]+(?:(?:, | / )-[\w-]+)*)(?: (\S+))?", entry).groups("")
        flags = re.split(", | / ", flags)
        name = max(flags, key=len)
        yield f"{name} VALUE" if value else name
        yield from (f"{flag} means {name}" for flag in flags if flag != name)
        if re.fullmatch(r"[<\[].*\|.*[>\]]", value):
            yield from (f"{name}={choice}" for choice in value[1:-1].split("|"))


def configuration():
    """Each table's keys, and ``key=value`` for each choice. ``*`` is a name that the user chooses."""
    schema, found = models_json_schema([(model, "validation") for model in (Config, *SOURCE_TYPES.values())])[1], {}

    def visit(node, table, key):
        path = f"{table}.{key}".removeprefix("(top).") if table else "(top)"
        if "$ref" in node:
            visit(schema["$defs"][node["$ref"].rpartition("/")[2]], table, key)
        for value in node.get("enum", [node["const"]] if "const" in node else []):
            found.setdefault(table, []).append(f"{key}={value}")
        if key == "sources":
            for kind, model in SOURCE_TYPES.items():
                visit({"$ref": model.__name__}, table, f"{key}.*({kind})")
        for member in node.get("anyOf", []) + node.get("allOf", []):
            visit(member, table, key)
        if isinstance(node.get("items"), dict):
            visit(node["items"], table, f"{key}[]")
        if isinstance(node.get("additionalProperties"), dict):
            visit(node["additionalProperties"], table, f"{key}.*")
        for name, child in node.get("properties", {}).items():
            found.setdefault(path, []).append(name)
            visit(child, path, name)

    visit({"$ref": "Config"}, "", "")
    return found


def accepts(station_keys):
    station = {"latitude": 0, "longitude": 0, "timezone": "UTC"} | station_keys
    try:
        Config.model_validate({"stations": {"s": station}})
    except ValueError:
        return False
    return True


def library():
    """Each public name of ``processors`` with its parameters; a constant or a property has none."""
    found = {}
    for listed in pkgutil.walk_packages(processors.__path__, "processors."):
        module = importlib.import_module(listed.name)
        for name in getattr(module, "__all__", ()):
            value, path = getattr(module, name), f"{listed.name}.{name}"
            found[path] = _parameters(value)
            for owner in value.__mro__ if inspect.isclass(value) else ():
                for member in vars(owner) if owner.__module__.startswith("processors.") else ():
                    if not member.startswith("_") and member not in _fields(value):
                        found[f"{path}.{member}"] = _parameters(getattr(value, member))
    return found


def _fields(kind):
    return getattr(kind, "_fields", None) or getattr(kind, "__dataclass_fields__", ())


def _parameters(value):
    """As in a signature, but ``name=`` stands for any default."""
    if not callable(value):
        return []
    try:
        signature = inspect.signature(value)
    except ValueError:  # built-in constructors, such as an exception's
        return []
    written = []
    for each in signature.parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(text.startswith("*") for text in written):
            written.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        written.append(stars + each.name + ("" if each.default is each.empty else "="))
    return [text for text in written if text != "self"]
