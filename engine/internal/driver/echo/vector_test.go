package echo

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestVectorsAgreeWithThePortableLoops(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	fill := func(values []float32) {
		for i := range values {
			values[i] = float32(random.NormFloat64())
		}
	}
	var f filter
	var sent [taps + 3]float32
	var shares [segments]float32
	for s := range f {
		fill(f[s][:])
	}
	fill(sent[:])
	fill(shares[:])
	tail := (*[taps]float32)(sent[3:]) // unaligned, as it mostly is
	for count := range segments + 1 {
		if got, want := dot(f[:count], tail[:]), portableDot(f[:count], tail[:]); math.Abs(float64(got-want)) > 1e-3 {
			t.Errorf("%d segments give %v, want %v", count, got, want)
		}
	}
	want := f
	adapt(&f, tail, &shares, 0.25)
	portableAdapt(&want, tail, &shares, 0.25)
	for i := range taps {
		if got, want := f[i/segmentTaps][i%segmentTaps], want[i/segmentTaps][i%segmentTaps]; math.Abs(float64(got-want)) > 1e-5 {
			t.Fatalf("tap %d is %v, want %v", i, got, want)
		}
	}
}
