#!/usr/bin/env bash
# Usage: release.sh VERSION FOLDER PLATFORM...
# A platform is OS/ARCH, or "cuda" for the GPU build of this machine, which must run Linux.
# Writes an archive for each platform into FOLDER, and the checksums of that version's archives.
set -euo pipefail
(($# >= 3)) || { echo "usage: $0 VERSION FOLDER PLATFORM..." >&2 && exit 2; }
version=$1
[[ $version =~ ^[A-Za-z0-9][A-Za-z0-9.+-]*$ ]] || { echo "'$version' is no version; set VERSION=v1.2.3" >&2 && exit 2; }
mkdir -p "$2"
dist=$(cd "$2" && pwd)
shift 2
cd "$(dirname "$0")/.."
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
export CGO_ENABLED=0

# The binary holds Go's runtime and other modules, whose licences ask to travel with it.
notices() {
	{
		echo "Go $(go env GOROOT)"
		go list -tags "$tags" -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/nntrain | sort -u
	} | while read -r module folder; do
		find "$folder/" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) | sort |
			while read -r file; do
				printf '\n===== %s: %s =====\n\n' "$module" "${file##*/}"
				cat "$file"
			done
	done
}

archive() (
	if [[ $1 == cuda ]]; then
		GOOS=$(go env GOHOSTOS) GOARCH=$(go env GOHOSTARCH) program=nntrain-cuda tags=nvidia,netgo,osusergo
		settings=$(make -s --no-print-directory cuda-env)
		eval "$settings"
	else
		GOOS=${1%/*} GOARCH=${1#*/} program=nntrain tags=
	fi
	export GOOS GOARCH
	name=${program}_${version}_${GOOS}_$GOARCH
	mkdir -p "$stage/$name/data/mnist/sample"
	go build -tags "$tags" -trimpath -ldflags "-s -w -X github.com/nntrain/nntrain/cmd/nntrain/cli.release=$version" -o "$stage/$name/" ./cmd/nntrain
	cp -R LICENSE README.md docs "$stage/$name/"
	cp data/mnist/sample/README.md "$stage/$name/data/mnist/sample/" # the terms of the built-in sample
	notices >"$stage/$name/NOTICES.txt"
	cd "$stage"
	if [[ $GOOS == windows ]]; then
		file=$name.zip
		zip -qrX "$file" "$name"
	else
		file=$name.tar.gz
		tar --numeric-owner -czf "$file" "$name"
	fi
	mv "$file" "$dist/"
	echo "$dist/$file"
)

for platform; do archive "$platform"; done

sum=(sha256sum)
command -v sha256sum >/dev/null || sum=(shasum -a 256)
cd "$dist"
"${sum[@]}" nntrain*"_${version}_"* >SHA256SUMS
