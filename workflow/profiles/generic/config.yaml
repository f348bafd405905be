# For Grid Engine, PBS Pro and LSF, whichever is installed. Needs the `cluster` extra. Put your
# site's flags in RTLIB_SUBMIT_FLAGS, or give a --cluster-generic-submit-cmd: see docs/running.md.
__use_yte__: true
__definitions__:
  - from shutil import which
  - known = which("qstat") or which("bjobs")

executor: cluster-generic
# These name the scripts in this folder.
cluster-generic-submit-cmd: submit.py
cluster-generic-status-cmd: ?"status.py" if known else None
cluster-generic-cancel-cmd: ?"cancel.sh" if known else None
jobs: 100
# The most that one contrast's grouped job may ask for.
cores: 4
local-cores: 2
# Memory and runtime grow with each attempt.
retries: 2
latency-wait: 60
keep-going: true
rerun-incomplete: true
