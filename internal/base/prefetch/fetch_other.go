//go:build !amd64

package prefetch

import "unsafe"

func fetch([]span)                {}
func own(unsafe.Pointer, uintptr) {}
