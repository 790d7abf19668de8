"""The `busair` command, run as a user runs it."""

import subprocess
import sys

COMMAND = [sys.executable, "-m", "busair"]
STOPS = """route_id,direction,sequence,lat,lon
007,O,1,52.500,13.400
007,O,2,52.520,13.430
<script>document.title='run'</script>,O,1,52.520,13.400
<script>document.title='run'</script>,O,2,52.500,13.430
"""


def busair(folder, *arguments):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
