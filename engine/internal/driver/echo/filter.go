package echo

import "math"

// There are as many segments as each has taps, so a figure for each fits in a segment too.
const (
	segmentTaps = 32
	segments    = taps / segmentTaps
)

// filter is a model of the echo's path. Its last tap is for the newest sample.
//
// A hybrid's echo is a few milliseconds long, somewhere in the tail. So the taps
// are in segments, and those that hold the echo learn faster than the rest.
type filter [segments]segment

// sizes returns the norm of each segment, and their sum.
func (f *filter) sizes() (each [segments]float32, sum float32) {
	for s := range f {
		each[s] = float32(math.Sqrt(float64(dot(f[s:s+1], f[s][:]))))
		sum += each[s]
	}
	return each, sum
}

// learner is a filter that adapts, by proportionate normalised least mean squares.
type learner struct {
	filter
	shares [1]segment // of each step, for each segment; they add up to 1
}

func (l *learner) reshare() {
	const even, tiny = 0.1, 1e-6
	each, sum := l.sizes()
	for s := range each {
		l.shares[0][s] = even/segments + (1-even)*(each[s]+tiny)/(sum+segments*tiny)
	}
}

// learn takes the tail of what was sent, and the energy of each of its segments.
func (l *learner) learn(sent *[taps]float32, energies *[segments]float32, heard float32) {
	const (
		step  = 0.5
		floor = segmentTaps * 30 * 30 // keeps faint sound from making large steps
	)
	missed, energy := heard-dot(l.filter[:], sent[:]), floor+dot(l.shares[:], energies[:])
	adapt(&l.filter, sent, &l.shares[0], step*missed/energy)
}

// model is a filter that stands still, and runs only the stretch of segments that matters.
type model struct {
	filter
	from, to int
}

func (m *model) isEmpty() bool { return m.from == m.to }

func (m *model) take(f *filter) {
	const negligible = 0.003 // of the sum of the norms
	each, sum := f.sizes()
	m.filter, m.from, m.to = *f, 0, segments
	for !m.isEmpty() && each[m.from] <= negligible*sum {
		m.from++
	}
	for !m.isEmpty() && each[m.to-1] <= negligible*sum {
		m.to--
	}
}

func (m *model) predict(sent *[taps]float32) float32 {
	return dot(m.filter[m.from:m.to], sent[m.from*segmentTaps:])
}
