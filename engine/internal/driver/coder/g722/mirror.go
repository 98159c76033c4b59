package g722

const mirrorTaps = 24

// mirror is the quadrature mirror filter, which both splits the bands and joins them.
type mirror struct {
	history [8 * mirrorTaps]int32 // the window moves up through it, and then starts again
	at      int
}

// pass takes two values, and returns the filtered sums of all the firsts and of all the seconds.
func (m *mirror) pass(first, second int32) (int32, int32) {
	if m.at > len(m.history)-mirrorTaps {
		copy(m.history[:], m.history[m.at:])
		m.at = 0
	}
	x := (*[mirrorTaps]int32)(m.history[m.at:])
	x[22], x[23] = first, second
	m.at += 2
	firsts := 3*x[0] - 11*x[2] + 12*x[4] + 32*x[6] - 210*x[8] + 951*x[10] +
		3876*x[12] - 805*x[14] + 362*x[16] - 156*x[18] + 53*x[20] - 11*first
	seconds := -11*x[1] + 53*x[3] - 156*x[5] + 362*x[7] - 805*x[9] + 3876*x[11] +
		951*x[13] - 210*x[15] + 32*x[17] + 12*x[19] - 11*x[21] + 3*second
	return firsts, seconds
}
