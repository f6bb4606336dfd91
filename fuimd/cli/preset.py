"""fuimd preset: prints a preset's jq program, to read or to adapt."""

import argparse

from fuimd.messages.shapes.transform import preset_text
from fuimd.settings.schema import PRESETS, Settings


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    if arguments.name:
        print(preset_text(arguments.name), end="")
    else:
        for name in PRESETS:
            print(f"{name:<9}{preset_text(name).splitlines()[0].removeprefix('# ')}")
    return 0
