// Package prefetch asks the processor to start loading memory that will soon be read.
// A large store's time goes mostly to waiting for such loads, one after another.
// A hint changes no result, and nil is harmless.
package prefetch

import "unsafe"

const lineSize = 64

// Value prefetches every cache line of a value.
func Value[T any](p *T) {
	start := uintptr(unsafe.Pointer(p))
	for at := start &^ (lineSize - 1); at < start+unsafe.Sizeof(*p); at += lineSize {
		line(at)
	}
}
