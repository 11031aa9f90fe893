"""How the tests of an installed tree run programs."""

import os
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor


def attempt(*command, cwd=None, **variables):
    environment = {name: value for name, value in os.environ.items()
                   if not name.startswith(("GIT_", "TWOPHASE_"))}
    environment.update({name: str(value) for name, value in variables.items()})
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True,
                          errors="replace", timeout=600)


def output(*command, **options):
    result = attempt(*command, **options)
    assert result.returncode == 0, f"{command}\n{result.stdout}{result.stderr}"
    return result.stdout


def in_parallel(function, cases):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda case: function(*case), cases))


def needed(binary):
    return re.findall(r"NEEDED.*\[([^.]*)", output("readelf", "-d", binary))
