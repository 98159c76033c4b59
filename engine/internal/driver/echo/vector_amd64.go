package echo

import "golang.org/x/sys/cpu"

// The compiler uses no vector instructions, and these two loops are nearly all the work.
var hasVectors = cpu.X86.HasAVX2 && cpu.X86.HasFMA

//go:noescape
func vectorDot(weights *segment, sent *float32, count int) float32

//go:noescape
func vectorAdapt(f *filter, sent *[taps]float32, shares *[segments]float32, gain float32)

func dot(weights []segment, sent []float32) float32 {
	if !hasVectors || len(weights) == 0 {
		return portableDot(weights, sent)
	}
	return vectorDot(&weights[0], &sent[:len(weights)*segmentTaps][0], len(weights))
}

func adapt(f *filter, sent *[taps]float32, shares *[segments]float32, gain float32) {
	if hasVectors {
		vectorAdapt(f, sent, shares, gain)
	} else {
		portableAdapt(f, sent, shares, gain)
	}
}
