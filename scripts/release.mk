# Release archives; docs/install.md describes them.

VERSION ?= $(shell git describe --tags --always --dirty)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64

.PHONY: release test-install

release:
	scripts/release.sh '$(VERSION)' dist $(PLATFORMS)

test-install:
	scripts/test-install.sh
