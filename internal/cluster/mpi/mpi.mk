# The MPI builds, for Linux. Included by the top-level Makefile, after the GPU builds.
#
#   MPICC   the compiler wrapper of the MPI to build against

MPICC ?= mpicc

# The wrapper gives only its flags. As CC it would hide from Go's build cache which MPI is meant.
mpi_command = $(or $(shell $(MPICC) -show),$(error '$(MPICC) -show' failed: install MPI, or set MPICC))
mpi_flags   = $(wordlist 2,$(words $(mpi_command)),$(mpi_command))
mpi_env     = CGO_ENABLED=1 CGO_CPPFLAGS="$$CGO_CPPFLAGS $(filter -I% -D%,$(mpi_flags))" \
	CGO_LDFLAGS="$$CGO_LDFLAGS $(filter-out -I% -D%,$(mpi_flags))"

.PHONY: mpi mpi-cuda test-mpi test-mpi-network

mpi: ## Build bin/nntrain-mpi
	$(mpi_env) $(GO) build -tags mpi,mpicc -ldflags '$(GO_LDFLAGS)' -o bin/nntrain-mpi ./cmd/nntrain

mpi-cuda: CUDA_TAGS = nvidia mpi mpicc
mpi-cuda: $(cuda_header) ## Build bin/nntrain-mpi-cuda
	export $(cuda_env); $(mpi_env) $(GO) build $(cuda_real) -o bin/nntrain-mpi-cuda ./cmd/nntrain

# Go's test cache does not see the program that these tests build, hence -count=1.
test-mpi: ## Run the tests with real processes, under the mpirun on the path
	$(mpi_env) $(GO) test -tags mpi,mpicc -count=1 -parallel 8 ./internal/cluster/mpi $(ARGS)

test-mpi-network: ## As root: train across network namespaces, and cut a link
	NNTRAIN_TEST_NETNS=1 $(MAKE) test-mpi ARGS='-run Namespaces -v'
