"""Fuzzes one parser, and prints the checksum of its outcomes."""

import json
import sys

from tests.firmware.fuzzing import fuzz

with open(sys.argv[1]) as file:
    print([fuzz(**json.load(file))])
