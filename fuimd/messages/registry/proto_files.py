"""A Protobuf schema's text, and that of its imports, to descriptors."""

import base64
import importlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet

MAP_ENTRY = "fuimd_map_entry"
"""A registry may spell a map out as a message with `option map_entry = true`, which protoc refuses.
Such a message reserves this name instead. On the wire, a map and a list of its entries are the same."""

# Comments and strings are matched too, so that a word is not found inside them.
_SKIPPED = r"""//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\])*"|"""
_IMPORT = re.compile(_SKIPPED + r"""\bimport\s*(?:public|weak)?\s*["']([^"']+)["']""", re.DOTALL)
_MAP_OPTION = re.compile(_SKIPPED + r"\boption\s*\(?\s*map_entry\s*\)?\s*=\s*(true|false)\s*;", re.DOTALL)
_BASE64 = re.compile(r"[A-Za-z0-9+/]+=*")
_GOOGLES = re.compile(r"google/(protobuf|type)/[a-z_]+\.proto")
_COMPILE_SECONDS = 60
# A registry knows these without a reference. Only what a reader needs of them is here.
_CONFLUENTS = {
    "confluent/type/decimal.proto": """syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
    "confluent/meta.proto": """syntax = "proto3"; package confluent;
        import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
        extend google.protobuf.FileOptions { Meta file_meta = 1088; }
        extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
        extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
        extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }""",
}


def descriptors(text: str, referred: dict[str, str]) -> list[FileDescriptorProto]:
    """Each file after those that it imports, so the schema's own is last."""
    done: dict[str, FileDescriptorProto] = {}

    def load(name: str, source: str) -> None:
        # Some clients register a compiled descriptor, in base64.
        is_compiled = _BASE64.fullmatch(source.strip())
        file = FileDescriptorProto.FromString(base64.b64decode(source)) if is_compiled else None
        for imported in file.dependency if file else filter(None, _IMPORT.findall(source)):
            if imported not in done:
                load(imported, _built_in(imported) or referred.get(imported) or _confluents(imported))
        done[name] = file or _compile(source, list(done.values()))
        done[name].name = name

    load("<schema>", text)
    return list(done.values())


def _built_in(name: str) -> str | None:
    if not _GOOGLES.fullmatch(name):
        return None
    try:
        module = importlib.import_module(name.removesuffix(".proto").replace("/", ".") + "_pb2")
    except ImportError:
        return None
    return base64.b64encode(module.DESCRIPTOR.serialized_pb).decode()


def _confluents(name: str) -> str:
    if name not in _CONFLUENTS:
        raise ValueError(f"it imports {name!r}, but has no reference to it")
    return _CONFLUENTS[name]


def _compile(source: str, imports: list[FileDescriptorProto]) -> FileDescriptorProto:
    """In a process of its own, since the compiler writes its complaints to standard error."""
    importlib.import_module("grpc_tools")
    instead = {"true": f'reserved "{MAP_ENTRY}";', "false": ""}
    source = _MAP_OPTION.sub(lambda match: instead.get(match[1], match[0]), source)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "fuimd-schema.proto").write_text(source, encoding="utf-8")
        Path(folder, "imports").write_bytes(FileDescriptorSet(file=imports).SerializeToString())
        arguments = ["-I.", "--descriptor_set_in=imports", "--descriptor_set_out=out", "fuimd-schema.proto"]
        program = "import sys; from grpc_tools import protoc; sys.exit(protoc.main(sys.argv))"
        try:
            ran = subprocess.run(
                [sys.executable, "-c", program, *arguments],
                cwd=folder,
                capture_output=True,
                timeout=_COMPILE_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise TimeoutError("protoc took too long") from None
        complaint = " ".join(ran.stderr.decode(errors="replace").split())
        if ran.returncode:
            # Only a complaint about the schema is the schema's fault.
            raise (ValueError if "fuimd-schema.proto:" in complaint else OSError)(f"protoc: {complaint}")
        return FileDescriptorSet.FromString(Path(folder, "out").read_bytes()).file[-1]
