//go:build !amd64

package echo

func dot(weights []segment, sent []float32) float32 { return portableDot(weights, sent) }

func adapt(f *filter, sent *[taps]float32, shares *[segments]float32, gain float32) {
	portableAdapt(f, sent, shares, gain)
}
