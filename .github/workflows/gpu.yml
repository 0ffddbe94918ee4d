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
      - run: python3 -m venv --clear .venv && .venv/bin/pip install -e ".[test,$CUDA_EXTRA]"
      - name: Fail without a GPU, where the tests would only skip
        run: .venv/bin/gpuspec bisect examples/paper.csv --backend cuda
      - run: .venv/bin/gpuspec doctor
      - run: .venv/bin/pytest -m gpu
