"""Where settings come from: flags, then INLIER_* variables, then the config file, then defaults."""

import argparse
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, SecretStr, ValidationError
from pydantic.fields import FieldInfo

from connectors.options import Options, suggest
from connectors.records import InputError

_Group = TypeVar("_Group", bound=Options)
_PREFIX = "INLIER_"
_PASTED = {"```": "a code fence", "\xa0": "a no-break space", "\u201c": "curly quotes"}


def add_flags(parser: argparse.ArgumentParser, group: type[Options]) -> None:
    """Add a flag for each of a group's settings but secrets and tables."""
    section = parser.add_argument_group((group.__doc__ or "").partition("\n")[0].rstrip("."))
    for name, field in group.model_fields.items():
        kinds = _kinds(field.annotation)
        if SecretStr in kinds or dict in kinds or any(_is_model(kind) for kind in kinds):
            continue
        details: dict[str, Any] = {"metavar": _metavar(name, kinds)}
        if kinds == [bool]:
            details = {"action": argparse.BooleanOptionalAction if field.default else "store_true"}
        elif list in kinds:
            details["action"] = "append"
        flag = "--" + name.replace("_", "-")
        section.add_argument(
            flag, default=argparse.SUPPRESS, help=describe(field).replace("%", "%%"), **details
        )


class Config:
    """Every setting that was given. One config file serves all commands, and each takes its groups."""

    def __init__(
        self, flags: argparse.Namespace, environment: Mapping[str, str], groups: Iterable[type[Options]]
    ) -> None:
        known = {name: field for group in groups for name, field in group.model_fields.items()}
        path = getattr(flags, "config", None) or environment.get(_PREFIX + "CONFIG")
        self._given: dict[str, tuple[Any, str]] = {}  # a name's value, and where that came from
        self.warnings: list[str] = []
        if path:
            self._read_file(path, known)
        self._read_environment(environment, known)
        for name in vars(flags).keys() & known.keys():
            self._given[name] = getattr(flags, name), "--" + name.replace("_", "-")

    def get(self, group: type[_Group]) -> _Group:
        given = {name: value for name, (value, _) in self._given.items() if name in group.model_fields}
        try:
            return group(**given)
        except ValidationError as error:
            raise InputError("; ".join(map(self._explain, error.errors()))) from None

    def _explain(self, problem: Any) -> str:
        message = problem["msg"].removeprefix("Value error, ")
        if not problem["loc"]:
            return str(message)
        name, *inner = problem["loc"]
        origin = self._given[name][1] if name in self._given else name
        return f"{'.'.join([origin, *map(str, inner)])}: {message}"

    def _read_file(self, path: str, known: Mapping[str, FieldInfo]) -> None:
        for written, value in _read_toml(path).items():
            name = written.replace("-", "_")
            if name not in known:
                raise InputError(f"{path}: unknown setting {written!r}{suggest(name, known)}")
            self._given[name] = value, f"{path}: {written}"

    def _read_environment(self, environment: Mapping[str, str], known: Mapping[str, FieldInfo]) -> None:
        variables = {_PREFIX + name.upper(): name for name in known}
        secrets = {
            f"{v}_FILE": name for v, name in variables.items() if SecretStr in _kinds(known[name].annotation)
        }
        for variable, text in sorted(environment.items()):
            if not variable.startswith(_PREFIX) or not text or variable == _PREFIX + "CONFIG":
                continue
            if name := variables.get(variable):
                value = text.split() if list in _kinds(known[name].annotation) else text
                self._given[name] = value, variable
            elif name := secrets.get(variable):
                try:
                    self._given[name] = Path(text).read_text(encoding="utf-8").rstrip("\r\n"), variable
                except (OSError, UnicodeError) as error:
                    raise InputError(f"{variable}: cannot read {text} ({type(error).__name__})") from None
            else:
                self._refuse_near_miss(variable, {**variables, **secrets})

    def _refuse_near_miss(self, variable: str, variables: Iterable[str]) -> None:
        # Kubernetes sets INLIER_PORT, INLIER_SERVICE_HOST and the like for a service named inlier,
        # so only a name that is nearly a setting's is taken for a mistake.
        if {"PORT", "SERVICE"} & set(variable.split("_")) and not suggest(variable, variables, cutoff=0.93):
            return
        if hint := suggest(variable, variables, cutoff=0.85):
            raise InputError(f"unknown setting {variable}{hint}")
        self.warnings.append(f"{variable} is not a setting and is ignored")


def _read_toml(path: str) -> dict[str, Any]:
    """Read a config file as editors and shells save it.

    It may have any line ends or a byte order mark, or be in UTF-16.
    """
    try:
        content = Path(path).read_bytes()
        utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = content.decode("utf-16" if utf16 else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"cannot read the config file {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    except ValueError as error:
        pasted = [what for mark, what in _PASTED.items() if mark in text]
        hint = f"; it has {pasted[0]}, as text copied from a page often does" if pasted else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def _kinds(annotation: Any) -> list[Any]:
    """The types that make up an annotation, None aside: list[str] | None gives [list, str]."""
    origin = get_origin(annotation)
    if origin is None or origin is Literal:
        return [] if annotation in (type(None), ...) else [annotation]
    inner = [kind for argument in get_args(annotation) for kind in _kinds(argument)]
    return inner if origin in (Union, UnionType) else [origin, *inner]


def _is_model(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def _metavar(name: str, kinds: list[Any]) -> str:
    if get_origin(kinds[0]) is Literal:
        return "{" + ",".join(map(str, get_args(kinds[0]))) + "}"
    return {tuple: "A,B", int: "N", float: "X"}.get(kinds[0], name.rpartition("_")[2].upper())


def describe(field: FieldInfo) -> str:
    text = " ".join((field.description or "").split())
    if field.default and type(field.default) in (int, float, str):
        text += f" Default: {field.default}."
    return text
