"""Runs a command, and prints the wall time, the CPU time of all its processes and the peak memory of the largest."""
import ctypes, json, os, resource, subprocess, sys, time

# Linux then hands over any workers that the command leaves behind, so that their CPU time is counted too.
PR_SET_CHILD_SUBREAPER = 36
if sys.platform == "linux":
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1)

started = time.monotonic()
code = subprocess.call(sys.argv[1:], stdout=sys.stderr)
wall = time.monotonic() - started
try:
    while True:
        os.wait()
except ChildProcessError:
    pass
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(json.dumps({"code": code, "wall": wall, "cpu": usage.ru_utime + usage.ru_stime, "memory": megabytes}))
