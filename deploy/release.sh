#!/bin/sh
# Builds an archive for each platform, and their checksums, into dist.
# TARGETS narrows the platforms, as in TARGETS=linux/amd64.
set -eu
version=${1:?usage: deploy/release.sh VERSION}
cd "$(dirname "$0")/.."
mkdir -p dist
rm -rf dist/keyvend_* dist/SHA256SUMS

for target in ${TARGETS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64}; do
	os=${target%/*} arch=${target#*/}
	name=keyvend_${version}_${os}_$arch
	mkdir "dist/$name"
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath \
		-ldflags "-s -w -X github.com/keyvend/keyvend/cli.release=$version" -o "dist/$name/" .
	cp -R LICENSE README.md docs deploy "dist/$name/"
	tar -C dist -czf "dist/$name.tar.gz" "$name"
	rm -r "dist/$name"
done

cd dist
if command -v sha256sum >/dev/null; then
	sha256sum keyvend_* >SHA256SUMS
else
	shasum -a 256 keyvend_* >SHA256SUMS
fi
cat SHA256SUMS
