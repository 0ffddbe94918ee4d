# Needs a runner of your own, with an NVIDIA GPU, Python 3.11 or later, and a C++ compiler.
name: GPU

on:
  workflow_dispatch:
    inputs:
      runner:
        description: The label of a runner with a GPU
        default: self-hosted
        required: true
      cuda:
        description: The extra that suits its driver
        type: choice
        options: [cuda13, cuda12]

permissions:
  contents: read

jobs:
  gpu:
    runs-on: ${{ inputs.runner }}
    timeout-minutes: 120
    env:
      CUDA_EXTRA: ${{ inputs.cuda }}
    steps:
      - uses: actions/checkout@v4
      - run: python3 -m venv --clear .venv && .venv/bin/pip install ".[test,$CUDA_EXTRA]" nanobind cmake
      - run: PYTHON=.venv/bin/python bench/gpu_check.sh build/results
