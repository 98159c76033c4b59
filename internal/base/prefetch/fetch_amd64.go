package prefetch

import "unsafe"

//go:noescape
func fetch(spans []span)

// own fetches memory for writing.
//
//go:noescape
func own(start unsafe.Pointer, size uintptr)
