"""Opens files and topics' messages with the settings that bear on reading them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from connectors.files import read_records
from connectors.input_options import FileOptions, InputOptions, RegistryOptions
from connectors.parsing.columns import Columns
from connectors.payloads import Decoder
from connectors.records import Record, Rejection
from monitor.cli.config import Config
from monitor.settings import FeatureSettings, RecordOptions, Settings
from monitor.terminal import note

if TYPE_CHECKING:  # it brings numba, which `publish` can do without
    from monitor.engine.reference import Reference

FILE_GROUPS = (InputOptions, FileOptions)
"""The settings of every command that reads a file."""


def columns_of(
    settings: FeatureSettings, label: str | None = None, reference: "Reference | None" = None
) -> Columns:
    """Return what the settings ask of an input's columns.

    Features that were inferred from a reference keep its spelling.
    """
    required = settings.named_fields | ({label: "--label"} if label else {})
    columns = Columns(None, None, settings.categorical, required, reference.features if reference else ())
    if not isinstance(settings, Settings):
        return columns
    if settings.tall:  # the features are values of a column, not columns
        required = settings.record_fields | ({label: "--label"} if label else {})
    return replace(
        stream_columns(settings),
        labels=settings.categorical,
        required={
            name: setting for name, setting in required.items() if name not in settings.renamed_features
        },
        optional=(*columns.names, *settings.aliases),
    )


def stream_columns(options: RecordOptions) -> Columns:
    return Columns(
        options.key,
        options.time,
        required=options.record_fields,
        zone=options.zone,
        tall=options.tall,
        assembled=options.assembles,
        in_time_order=True,
    )


def read_file(
    path: str, columns: Columns, config: Config, tell: Callable[[str], None] = note
) -> Iterator[Record | Rejection]:
    return read_records(path, columns, config.get(InputOptions), config.get(FileOptions), tell)


def read_reference_records(
    path: str, settings: Settings, config: Config, tell: Callable[[str], None]
) -> Iterator[Record | Rejection]:
    """Read the records of a reference file.

    A reference needs only what is scored: it may lack the key, the time and what is ignored.
    """
    columns = columns_of(settings)
    scored = {*settings.features, *settings.fixed_features, *settings.categorical, *settings.tall}
    required = {name: setting for name, setting in columns.required.items() if name in scored}
    time = columns.time if settings.needs_time else None
    return read_file(
        path, replace(columns, time=time, required=required, optional=(*columns.names,)), config, tell
    )


def decoder_for(settings: Settings, reference: "Reference | None", config: Config) -> Decoder:
    columns = columns_of(settings, reference=reference)
    return Decoder(columns, config.get(InputOptions), config.get(RegistryOptions))
