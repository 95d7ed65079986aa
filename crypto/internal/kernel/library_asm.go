//go:build !purego && !wasm

package kernel

// libraryHasAssembly says whether crypto/sha256 beats plain Go in this build.
const libraryHasAssembly = true
