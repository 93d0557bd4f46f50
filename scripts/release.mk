# Release archives; docs/architecture.md describes them.

VERSION ?= $(shell git describe --tags --always --dirty)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64 $(if $(filter Linux,$(shell uname)),cuda)

.PHONY: release test-install

release:
	scripts/release.sh '$(VERSION)' dist $(PLATFORMS)

test-install:
	scripts/test-install.sh

.PHONY: test-compat test-compat-cuda

# The present code against the release. Go's test cache does not see the programs that it builds, hence -count=1.
# Without a package argument, go test shows the note that says when the history is absent.
test-compat:
	cd internal/compat && NNTRAIN_TEST_RELEASE=1 go test -count=1 -parallel 4 $(ARGS)
	$(if $(ARGS),,go test ./cmd/... -run '^TestStored')

# The same, with package cuda on the test driver.
test-compat-cuda: testdriver
	$(cuda_env) NNTRAIN_TEST_CUDA_DRIVER='$(abspath $(testdriver))' $(MAKE) test-compat
