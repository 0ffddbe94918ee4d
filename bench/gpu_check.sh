#!/usr/bin/env bash
# Builds gpuspec in this clone, and checks and times it on the GPU. It needs no network.
#
#   bench/gpu_check.sh FOLDER [build] [doctor] [jobs] [tests] [sanitizers] [timings]
#
# The results go to FOLDER. --help lists the options, and PYTHON names the interpreter.
set -euo pipefail
clone=$(cd "$(dirname "$0")/.." && pwd)
export PYTHONPATH=$clone${PYTHONPATH:+:$PYTHONPATH} PYTHONUNBUFFERED=1
exec "${PYTHON:-python3}" -P -m bench.gpu_check "$@"
