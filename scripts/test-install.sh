#!/usr/bin/env bash
# Installs the last commit as users do, by `go install` and from a release archive, and runs the quickstart with
# each binary, outside the checkout. Modules come from Go's module cache, and nothing from the network.
set -euo pipefail
cd "$(dirname "$0")/.."
module=$(go list -m)
version=v0.999.0 # above any real tag, so that it is @latest
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() { echo "FAIL: $*" >&2 && exit 1; }

git clone --quiet . "$work/clone"
git -C "$work/clone" tag "$version"
cache=$(go env GOMODCACHE)
export GOPROXY=file://$cache/cache/download GOSUMDB=off GOTOOLCHAIN=local GIT_ALLOW_PROTOCOL=file
cd "$work"

from_archive() {
	make -s -C clone release VERSION=$version PLATFORMS="$(go env GOHOSTOS)/$(go env GOHOSTARCH)"
	local sum=(sha256sum)
	command -v sha256sum >/dev/null || sum=(shasum -a 256)
	(cd clone/dist && "${sum[@]}" -c SHA256SUMS)
	mkdir archive
	tar -xzf clone/dist/*.tar.gz -C archive --strip-components 1
	for file in LICENSE README.md NOTICES.txt; do [[ -s archive/$file ]] || fail "the archive has no $file"; done
}

# A module cache of its own keeps the made-up version out of the user's. -trimpath shares the archive's compiling.
from_go_install() {
	GOBIN=$work/go-install GOMODCACHE=$work/modules GONOPROXY=$module CGO_ENABLED=0 \
		GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0="url.file://$work/clone.insteadOf" GIT_CONFIG_VALUE_0="https://$module" \
		go install -modcacherw -trimpath "$module/cmd/nntrain@latest" 2> >(grep -v '^go: downloading' >&2)
}

quickstart() (
	mkdir "home-$1" && cd "home-$1"
	nntrain() { env -i HOME="$PWD" "$work/$source/nntrain" "$@"; }
	source=$1
	[[ $(nntrain --version) == *" $version,"* ]] || fail "$source: $(nntrain --version), want $version"
	nntrain init
	nntrain train ./*.yaml --out run
	accuracy=$(nntrain eval run | awk '$1 == "test" && $4 == "accuracy" { print $5 + 0 }')
	awk -v percent="$accuracy" 'BEGIN { exit !(percent + 0 > 95) }' || fail "$source: test accuracy '$accuracy', want over 95%"
	echo "ok: $source, test accuracy $accuracy%"
)

from_archive
from_go_install
rm -rf clone modules
quickstart archive
quickstart go-install
