"""Settings from a TOML file, the environment and flags, in rising precedence."""

import codecs
import keyword
import logging
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from fuimd.model.errors import SettingsError, suggestion
from fuimd.model.text import quoted
from fuimd.settings.schema import PRESETS, SPECS, Settings, flag, variable

log = logging.getLogger(__name__)

FILE_VERSION = 1
CONFIG_VARIABLE = "FUIMD_CONFIG"
# Kubernetes sets these in every pod beside a service whose name starts with fuimd.
_SERVICE_LINK = re.compile(r"_(PORT(_\d+_\w+)?|SERVICE_HOST|SERVICE_PORT_\w+)$")
_MAX_TOML_BYTES = 256 << 20


def make_settings(**options: object) -> Settings:
    """Settings from Python keyword arguments alone."""
    return _settings(_parse(options, str))


def load_settings(
    flags: Mapping[str, object],
    environment: Mapping[str, str],
    config: str | None = None,
    defaults: Mapping[str, object] | None = None,
) -> Settings:
    config = config or environment.get(CONFIG_VARIABLE)
    merged = _parse(defaults or {}, flag)
    from_file = _from_file(Path(config)) if config else {}
    for layer in (from_file, _from_environment(environment), _parse(flags, flag)):
        for name, value in layer.items():
            merged[name] = merged.get(name, {}) | value if isinstance(value, dict) else value
    return _settings(merged)


def _settings(values: Mapping[str, Any]) -> Settings:
    """A setting whose name Python keeps for itself, such as `from`, has a field that ends in "_"."""
    return Settings(**{name + "_" * keyword.iskeyword(name): value for name, value in values.items()})


def read_secret(settings: Settings, name: str) -> str | None:
    """Return a secret, which is either a setting or in the file that its companion setting names."""
    value: str | None = getattr(settings, name)
    path, option = getattr(settings, f"{name}_file"), flag(f"{name}_file")
    if path is None:
        return value
    # The registry's file has always overridden its variable.
    if value is not None and name != "schema_registry_password":
        raise SettingsError(f"{option} is set, and so is the password itself; keep one")
    try:
        return Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        raise SettingsError(f"{option} {path}: {getattr(error, 'strerror', 'not UTF-8 text')}") from None


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file as editors save it, with or without a byte-order mark."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_TOML_BYTES)
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig")
        return tomllib.loads(re.sub("\r\n?", "\n", text))
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SettingsError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"{path}: not valid TOML: {error}") from None


def _from_file(path: Path) -> dict[str, Any]:
    table = read_toml(path)
    version = table.pop("version", FILE_VERSION)
    if str(version) != str(FILE_VERSION):
        raise SettingsError(
            f"{path}: version {quoted(version)} is unknown; this fuimd reads version {FILE_VERSION}"
        )
    given = {key.replace("-", "_"): value for key, value in table.items()}
    if len(given) < len(table):
        raise SettingsError(f"{path}: a key stands twice, with hyphens and with underscores")
    parsed = _parse(given, lambda name: f"{path}: {name}")
    for name, value in parsed.items():
        if name == "transform" and value in PRESETS:
            continue
        if SPECS[name].path and (name != "membership" or names_a_file(value, path.parent)):
            parsed[name] = str(path.parent / value)
    return parsed


def names_a_file(membership: str, folder: Path = Path()) -> bool:
    """Whether a --membership value is a path, rather than a built-in or a list of peaks."""
    if membership.lower() == "fit":  # A membership file may have that name.
        return (folder / membership).is_file()
    return membership.lower() not in ("paper", "crisp") and not re.fullmatch(r"[-+\d.,\s]+", membership)


def _from_environment(environment: Mapping[str, str]) -> dict[str, Any]:
    names = {variable(name): name for name in SPECS}
    given: dict[str, object] = {}
    for key, value in environment.items():
        if key in names:
            if value:
                given[names[key]] = value.split(",") if SPECS[names[key]].repeated else value
        elif key.startswith("FUIMD_") and key != CONFIG_VARIABLE and not _SERVICE_LINK.search(key):
            # The environment is shared with other programs, so only a likely typo is fatal.
            if hint := suggestion(key.removeprefix("FUIMD_").lower(), SPECS):
                meant = re.sub(r"'(\w+)'", lambda match: variable(match[1]), hint)
                raise SettingsError(f"{key}: unknown setting{meant}")
            log.warning("%s is not a setting, and is ignored", key)
    return _parse(given, variable)


def _parse(given: Mapping[str, object], place: Callable[[str], str]) -> dict[str, Any]:
    parsed = {}
    for name, value in given.items():
        if name not in SPECS:
            hint = suggestion(name.lower(), SPECS)
            if isinstance(value, dict) and not suggestion(name, ["field", "column", "kafka_option"]):
                hint = "; settings stand at the top of the file, outside any [table]"
            raise SettingsError(f"{place(name)}: unknown setting{hint}")
        if value is None:
            continue
        try:
            parsed[name] = SPECS[name].parse(value)
        except ValueError as error:
            shown = "" if SPECS[name].secret or SPECS[name].repeated else f" is {quoted(value)}"
            raise SettingsError(f"{place(name)}{shown}: {error}") from None
    return parsed
