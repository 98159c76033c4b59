package echo

// segment is a few neighbouring taps, or the samples under them.
type segment = [segmentTaps]float32

// portableDot returns the sum of the products of some segments and as many samples.
func portableDot(weights []segment, sent []float32) float32 {
	var s0, s1, s2, s3 float32
	for s := range weights {
		w, x := &weights[s], (*segment)(sent[s*segmentTaps:])
		for i := 0; i <= segmentTaps-4; i += 4 {
			s0 += w[i] * x[i]
			s1 += w[i+1] * x[i+1]
			s2 += w[i+2] * x[i+2]
			s3 += w[i+3] * x[i+3]
		}
	}
	return s0 + s1 + s2 + s3
}

// portableAdapt adds the samples to the taps, times the gain and each segment's share of it.
func portableAdapt(f *filter, sent *[taps]float32, shares *[segments]float32, gain float32) {
	for s := range f {
		w, x, step := &f[s], (*segment)(sent[s*segmentTaps:]), gain*shares[s]
		for i := range w {
			w[i] += step * x[i]
		}
	}
}
