// Package g722 codes speech of 16 kHz at 64 kbit/s, as ITU-T G.722 does in its mode 1.
//
// A filter splits the sound into two bands, and each is coded as the difference from
// a prediction: the low one in six bits, the high one in two. The arithmetic is the
// Recommendation's, to the bit. It is written without branches on the sound, which no
// processor can foresee; that makes it several times faster than the libraries for Go.
//
// A coder serves one stream, on one goroutine at a time, and allocates nothing.
package g722

// Encoder makes one octet of every two samples.
type Encoder struct {
	low, high band
	mirror    mirror
}

// NewEncoder returns one at the start of a stream.
func NewEncoder() *Encoder { return &Encoder{low: newLowBand(), high: newHighBand()} }

// Encode appends the octets for an even number of samples.
func (e *Encoder) Encode(dst []byte, samples []int16) []byte {
	for ; len(samples) >= 2; samples = samples[2:] {
		first, second := e.mirror.pass(int32(samples[0]), int32(samples[1]))
		low := e.low.quantizeLow((second + first) >> 14)
		high := e.high.quantizeHigh((second - first) >> 14)
		e.low.followLow(low)
		e.high.followHigh(high)
		dst = append(dst, high<<6|low)
	}
	return dst
}

// Decoder makes two samples of every octet.
type Decoder struct {
	low, high band
	mirror    mirror
}

// NewDecoder returns one at the start of a stream.
func NewDecoder() *Decoder { return &Decoder{low: newLowBand(), high: newHighBand()} }

// Decode appends the samples of some octets. Every octet is valid.
func (d *Decoder) Decode(dst []int16, octets []byte) []int16 {
	const least, most = -1 << 14, 1<<14 - 1
	for _, octet := range octets {
		lowCode, highCode := octet&63, octet>>6
		low := clamp(d.low.predicted+d.low.scaled(lowLevels[lowCode]), least, most)
		high := clamp(d.high.predicted+d.high.scaled(highLevels[highCode]), least, most)
		d.low.followLow(lowCode)
		d.high.followHigh(highCode)
		first, second := d.mirror.pass(low+high, low-high)
		dst = append(dst, int16(saturate(second>>11)), int16(saturate(first>>11)))
	}
	return dst
}
