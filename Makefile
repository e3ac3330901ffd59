# The GPU and MPI builds, and the benchmarks. The default build needs only the go command.
SHELL := bash
.SHELLFLAGS := -euo pipefail -c
.PHONY: train-gpu test-gpu gpu-counts train-mpi test-mpi ptx check-ptx bench

comma := ,
gpu_env = settings=$$(kernels/cuda/toolchain/env.sh); eval "$$settings"
simulate = simulator=$$(kernels/cuda/internal/cudasim/build.sh); export LD_LIBRARY_PATH=$$simulator$${LD_LIBRARY_PATH:+:$$LD_LIBRARY_PATH}

# ./train, with --device cuda.
train-gpu:
	@$(gpu_env); go build -tags gpu -o train ./cmd/train

# Tests on the GPU if there is one, and otherwise on the simulated driver.
# SIMULATE=1 chooses the simulator anyway. The second round fuses arrays of any
# size, and in it the simulator does all work as late as CUDA allows.
gpu_tests = go test -tags gpu -count 1 $(TESTFLAGS) ./kernels/cuda/... ./hvp ./models/nn ./subspace ./optim ./optim/internal/gputest ./cmd/train
test-gpu:
	@$(gpu_env); \
	if [ -z "$(SIMULATE)" ] && nvidia-smi -L >/dev/null 2>&1; then echo "testing on the GPU"; \
	else echo "testing on the simulated driver"; $(simulate); fi; \
	$(gpu_tests) ./bench/counts; \
	CUDASIM_LATE=1 CURVOPT_SWEEP_ALL=1 $(gpu_tests); \
	if pkg-config --exists ompi; then go test -tags gpu,mpi -count 1 -run OwnGPU ./cmd/train; fi
	@kernels/cuda/toolchain/ptx.sh --current

# The table of calls, waits and bytes in docs/gpu.md, from the simulated driver.
gpu-counts:
	@$(gpu_env); $(simulate); cd bench/counts; go test -tags gpu -timeout 0 -run Table -table $(TESTFLAGS)

# ./train, with --distributed. GPU=1 adds --device cuda.
train-mpi:
	@optim/mpi/install.sh
	@$(if $(GPU),$(gpu_env);) go build -tags mpi$(if $(GPU),$(comma)gpu) -o train ./cmd/train

test-mpi:
	@optim/mpi/install.sh
	go test -tags mpi -count 1 -run Rank $(TESTFLAGS) ./cmd/train

ptx:
	kernels/cuda/toolchain/ptx.sh

check-ptx:
	kernels/cuda/toolchain/ptx.sh --check

# Everything in docs/performance.md. BENCH=Peers chooses a part, and BENCHFLAGS can
# name folders that hold the data: -mnist DIR -cifar10 DIR. With a GPU, the part
# PeersGPU races PyTorch on it. REHEARSE=1 tries that part without one.
# AVX2=1 turns our AVX-512 kernels off, and the peers follow our instruction set.
BENCH ?= .
peers = $${XDG_CACHE_HOME:-$$HOME/.cache}/curvopt-bench
bench:
	@[ -x "$(peers)/bin/pip" ] || python3 -m venv "$(peers)"
	@"$(peers)/bin/pip" install --quiet -r bench/peers/requirements.txt
	$(if $(AVX2),GODEBUG=cpu.avx512f=off) go test ./bench -timeout 0 -bench '$(BENCH)' -benchtime 1x -python "$(peers)/bin/python" $(BENCHFLAGS)
	@if echo Pretrained | grep -Eq '$(BENCH)'; then go run ./bench/pretrained -python "$(peers)/bin/python"; fi
	@bench/gpu.sh '$(BENCH)' -python "$(peers)/bin/python" $(if $(REHEARSE),-rehearse) $(BENCHFLAGS)
