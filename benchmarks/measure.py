"""Runs a command, and prints its seconds and its peak memory in MB.

It is a small process of its own, since a child's peak counts that of the process that forked it.
"""

import resource
import subprocess
import sys
import time

start = time.perf_counter()
done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL)
if done.returncode != ("--inject" in sys.argv):  # an injected fault must raise an alarm
    sys.exit(f"exit code {done.returncode}")
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak / (2**20 if sys.platform == "darwin" else 2**10))
