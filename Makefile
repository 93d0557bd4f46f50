# The CPU trainer needs only `go build ./cmd/nntrain`. These targets are for the other builds and for checks.

PYTHON ?= python3
GENERATOR := internal/cpu/kernel/_generate

.PHONY: build test test-plain test-race lint generate check-generated bench

build:
	CGO_ENABLED=0 go build -o bin/nntrain ./cmd/nntrain

test:
	go test ./...

# With the assembly switched off.
test-plain:
	go test -short -tags purego ./internal/cpu/... ./internal/program ./internal/train

test-race:
	go test -short -race ./...

lint:
	go vet ./...
	go vet -tags purego ./internal/cpu/...
	golangci-lint run
	golangci-lint run --build-tags purego ./internal/cpu/...
	cd $(GENERATOR) && go vet . && golangci-lint run
	ruff check .
	ruff format --check .
	mypy --strict $(shell git ls-files '*.py')

generate:
	go generate ./internal/cpu/kernel

check-generated: generate
	git diff --exit-code -- 'internal/cpu/kernel/gen_*'

# nntrain and PyTorch side by side; docs/speed.md has the method.
bench:
	go run ./bench -python $(PYTHON)

include cuda/cuda.mk
