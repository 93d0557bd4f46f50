# The MPI builds, for Linux with Open MPI. Included by the top-level Makefile, after the GPU builds.

.PHONY: mpi mpi-cuda test-mpi test-mpi-network

mpi: ## Build bin/nntrain-mpi
	CGO_ENABLED=1 $(GO) build -tags mpi -ldflags '$(GO_LDFLAGS)' -o bin/nntrain-mpi ./cmd/nntrain

mpi-cuda: CUDA_TAGS = nvidia mpi
mpi-cuda: $(cuda_header) ## Build bin/nntrain-mpi-cuda
	$(cuda_env) $(GO) build $(cuda_real) -o bin/nntrain-mpi-cuda ./cmd/nntrain

# Go's test cache does not see the program that these tests build, hence -count=1.
test-mpi: ## Run the tests with real processes
	CGO_ENABLED=1 $(GO) test -tags mpi -count=1 -parallel 8 ./internal/cluster/mpi $(ARGS)

test-mpi-network: ## As root: train across network namespaces, and cut a link
	NNTRAIN_TEST_NETNS=1 $(MAKE) test-mpi ARGS='-run Namespaces -v'
