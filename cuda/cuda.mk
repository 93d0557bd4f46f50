# The GPU builds, for Linux. Included by the top-level Makefile; paths are relative to the repository's root.
#
#   CUDA_HOME    an installed CUDA 12 toolkit; without one, NVIDIA's wheels are fetched into CUDA_CACHE
#   CUDA_TAGS    build tags, such as "nvidia mpi"
#   CUDA_TESTS   the packages that test-cuda-emulated runs
#   ARGS         more arguments of go test, such as ARGS='-run Conv -v'

GO         ?= go
PYTHON     ?= python3
CUDA_HOME  ?= /usr/local/cuda
CUDA_CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/nntrain
CUDA_TAGS  ?= nvidia
CUDA_TESTS ?= $(shell grep -rlE '^//go:build (.* )?nvidia\>' --include='*_test.go' . | xargs -r dirname | sort -u)

# The PTX always comes from the pinned wheels, so that everyone generates the same bytes.
cuda_wheels := $(CUDA_CACHE)/cuda-$(firstword $(shell cksum < cuda/scripts/wheels.txt))
cuda_found  := $(shell grep -sE 'define CUDA_VERSION 12[0-9]{3}' '$(CUDA_HOME)/include/cuda.h')
cuda_root   := $(if $(cuda_found),$(CUDA_HOME),$(cuda_wheels))
cuda_header := $(cuda_root)/include/cuda.h
cuda_ptx    := cuda/kernels/kernels.ptx
cuda_source := $(sort $(wildcard cuda/kernels/*.cu))
cuda_sass   := $(PYTHON) cuda/scripts/machinecode.py $(cuda_wheels)/bin
cudnn_wheel := nvidia-cudnn-cu12==9.28.1.4
cuda_nvrtc  := $(PYTHON) cuda/scripts/ptx.py $(cuda_wheels)/lib64

# Package cu links with -lcuda, and finds there a static library that opens the driver at run time.
cuda_link   := $(CUDA_CACHE)/link-$(firstword $(shell { echo '$(cuda_root)'; cat cuda/scripts/loader.* cuda/scripts/stubs.sh; } | cksum))
cuda_needs  := $(cuda_link)/libcuda.a
cuda_env    := CGO_ENABLED=1 CGO_CFLAGS='-O2 -g -Wno-deprecated-declarations -I$(cuda_root)/include' CGO_LDFLAGS='-L$(cuda_link)'
cuda_real    = -tags '$(CUDA_TAGS)' -ldflags '$(GO_LDFLAGS)'

include cuda/testdriver/testdriver.mk

# Unlike RUNPATH, RPATH wins over LD_LIBRARY_PATH, which may lead to a real driver.
cuda_emulated := -tags '$(CUDA_TAGS)' \
	-ldflags '$(GO_LDFLAGS) -r "$$ORIGIN/testdriver:$(abspath $(testdriver))" -extldflags -Wl,--disable-new-dtags'

.PHONY: cuda cuda-libraries cuda-emulated cuda-env ptx check-ptx test-cuda test-cuda-emulated test-cudnn measure-rounding count-cuda bench-cuda test-cuda-binary

cuda: $(cuda_needs) ## Build bin/nntrain-cuda
	$(cuda_env) $(GO) build $(cuda_real) -o bin/nntrain-cuda ./cmd/nntrain

LIBRARIES ?= bin/nvidia
cuda-libraries: $(cuda_wheels)/include/cuda.h ## Fetch cuBLAS and cuDNN into the folder LIBRARIES, as the image has them
	$(PYTHON) -m pip install --quiet --no-deps --only-binary :all: --target $(LIBRARIES)/wheels $(cudnn_wheel)
	mv $(LIBRARIES)/wheels/nvidia/cudnn/lib/*.so.9 $(LIBRARIES) && rm -r $(LIBRARIES)/wheels
	cp $(cuda_wheels)/lib64/libcublas*.so.12 $(LIBRARIES)

cuda-emulated: testdriver ## Build bin/nntrain-cuda-emulated, which runs on the test driver
	$(cuda_env) $(GO) build $(cuda_emulated) -o bin/nntrain-cuda-emulated ./cmd/nntrain

cuda-env: $(cuda_needs) ## Print the settings for go vet and linters: eval "$(make -s cuda-env)"
	@echo "export $(cuda_env)"

ptx: $(cuda_wheels)/include/cuda.h ## Compile the kernels to the committed PTX
	$(cuda_nvrtc) $(cuda_ptx) $(cuda_source)

check-ptx: $(cuda_wheels)/include/cuda.h ## Check that the PTX is current, and its machine code lean
	@mkdir -p bin
	$(cuda_nvrtc) bin/kernels.ptx $(cuda_source)
	@cmp bin/kernels.ptx $(cuda_ptx) || { echo '$(cuda_ptx) is out of date: run make ptx' >&2; exit 1; }
	$(cuda_nvrtc) bin/slow.ptx cuda/scripts/slow.cu
	test "$$($(cuda_sass) bin/slow.ptx 80 120 2>&1 | grep -c ': slow ')" = 6
	$(cuda_sass) $(cuda_ptx)

# Go's test cache does not see the driver, hence -count=1.
test-cuda-emulated: testdriver $(if $(ARGS),,test-testdriver) ## Run the GPU tests on the test driver
	$(cuda_env) $(GO) test $(cuda_emulated) -count=1 $(CUDA_TESTS) $(ARGS)

# PyTorch brings the wheel. The test driver serves only as a libcuda that loads.
test-cudnn: testdriver ## Have the real cuDNN, from PYTHON's environment, plan every model's convolutions for five GPUs
	cudnn=$$($(PYTHON) -c 'import nvidia.cudnn as c; print(*c.__path__)') && $(cuda_env) NNTRAIN_TEST_CUDNN=$$cudnn \
		NNTRAIN_TESTDRIVER_VERSION=13020 $(GO) test $(cuda_real) -count=1 -exec "env LD_LIBRARY_PATH=$$cudnn/lib:$(abspath $(testdriver))" \
		./internal/device/cudnn $(ARGS)

test-cuda-binary: cuda testdriver ## Run bin/nntrain-cuda with and without each library; PYTHON needs torch
	cuda/scripts/test-binary.sh bin/nntrain-cuda $(testdriver) "$$($(PYTHON) -c 'import sys; print(sys.prefix)')"

count-cuda: ## Count what a step asks of the test driver, now and in the first release; takes some minutes
	cuda/scripts/count.sh 1b2eb1e lenet lbfgs 100 2
	cuda/scripts/count.sh . lenet lbfgs 100 80
	cuda/scripts/count.sh 1b2eb1e vgg11 sgd 100 2
	cuda/scripts/count.sh . vgg11 sgd 100 2
	cuda/scripts/count.sh . vgg11 sgd 100 2 bfloat16

bench-cuda: cuda ## On a real GPU: nntrain beside PyTorch (PYTHON needs torch), into nntrain-gpu-report.md
	$(cuda_env) $(GO) build $(cuda_real) -o bin/bench-cuda ./bench
	sh cuda/scripts/report.sh bin/nntrain-cuda bin/bench-cuda -python '$(or $(NNTRAIN_TEST_PYTHON),$(PYTHON))' $(ARGS)

measure-rounding: testdriver ## What each precision does to L-BFGS's y; DATA has the folders mnist and cifar10
	$(cuda_env) NNTRAIN_MEASURE_DATA='$(DATA)' $(GO) test $(cuda_emulated) -count=1 -timeout 1h -v ./cuda -run RoundingOfY

test-cuda: cuda ## On a real GPU: selftest, and every test
	bin/nntrain-cuda selftest --device cuda
	$(cuda_env) $(GO) test $(cuda_real) -count=1 -p 1 ./... $(ARGS)

$(cuda_needs): | $(cuda_header)
	CC='$(CC)' sh cuda/scripts/loader.sh $(cuda_root)/include $(@D) >&2

$(cuda_wheels)/include/cuda.h:
	PYTHON='$(PYTHON)' CC='$(CC)' sh cuda/scripts/wheels.sh $(cuda_wheels) >&2
