# The CPU trainer needs only `go build ./cmd/nntrain`. These targets are for the other builds and for checks.

PYTHON ?= python3
ALL_TAGS := nvidia,mpi,purego
GENERATOR := internal/device/cpu/kernel/_generate

.PHONY: build test test-plain test-neon test-race fuzz lint generate check-generated bench

build:
	CGO_ENABLED=0 go build -o bin/nntrain ./cmd/nntrain

test:
	go test ./...

# With the assembly switched off.
test-plain:
	go test -short -tags purego ./internal/device/cpu/... ./internal/graph/program ./internal/run

# The arm64 kernels, under qemu-user.
test-neon:
	GOARCH=arm64 go test -exec qemu-aarch64 ./internal/device/cpu/kernel

# The packages that start goroutines, and those that are used from several.
THREADED = $(shell grep -rlE '^\s*go |\.Go\W' --include='*.go' --exclude='*_test.go' --exclude-dir=testdata ./cmd ./data ./internal \
	| xargs dirname | sort -u) ./internal/cluster/... ./internal/dataset/download ./internal/graph/program ./optim ./train

test-race:
	go test -short -race $(THREADED)

# Every fuzz target in turn. go test alone runs only their seeds.
FUZZTIME ?= 30s
fuzz:
	grep -rHo '^func Fuzz\w*' --include='*_test.go' . | while IFS=': ' read -r file _ target; do \
		go test "$$(dirname $$file)" -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1s || exit; done

lint:
	go vet ./...
	golangci-lint run
	eval "$$($(MAKE) -s cuda-env)" && go vet -tags $(ALL_TAGS) ./... && golangci-lint run --build-tags $(ALL_TAGS)
	GOARCH=arm64 go vet ./internal/device/cpu/kernel
	cd $(GENERATOR) && go vet . && golangci-lint run
	ruff check .
	ruff format --check .
	mypy --strict $(shell git ls-files '*.py')

generate:
	go generate ./internal/device/cpu/kernel

check-generated: generate
	git diff --exit-code -- 'internal/device/cpu/kernel/gen_*'

# nntrain and PyTorch side by side; docs/measurements/speed.md has the method.
bench:
	go run ./bench -python $(PYTHON)

include cuda/cuda.mk
include internal/cluster/mpi/mpi.mk
include scripts/release.mk
