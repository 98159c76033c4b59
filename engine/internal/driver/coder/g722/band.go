package g722

import "math"

// band is what both ends know of one band: the size of the quantizer's steps, and a
// predictor with two poles and six zeros. Fractions have 15 bits.
type band struct {
	logScale, scale int32

	predicted, byZeros int32
	poles              [2]int32
	partial            [2]int32 // the last sums of a difference and byZeros
	restored           int32    // twice the last sample
	zeros, differences [6]int32 // the differences are doubled too
}

func newLowBand() band  { return band{scale: 32} }
func newHighBand() band { return band{scale: 8} }

func clamp(x, least, most int32) int32 { return min(max(x, least), most) }
func saturate(x int32) int32           { return clamp(x, math.MinInt16, math.MaxInt16) }

// bySigns returns x if a and b have one sign, and else -x. Zero counts as positive.
func bySigns(x, a, b int32) int32 {
	differ := (a ^ b) >> 31
	return x ^ differ - differ
}

func (b *band) scaled(level int32) int32 { return b.scale * level >> 15 }

// magnitude returns the size of what the prediction missed, and 1 if that is negative.
func (b *band) magnitude(sample int32) (size, negative int32) {
	missed := saturate(sample - b.predicted)
	return missed ^ missed>>31, missed >> 31 & 1
}

// reaches returns all ones if a size is at or above a threshold, and else 0.
func (b *band) reaches(size, threshold int32) int32 { return (b.scale*threshold>>12 - size - 1) >> 31 }

func (b *band) quantizeLow(sample int32) byte {
	size, negative := b.magnitude(sample)
	var interval int32
	for step := int32(len(lowThresholds) / 2); step > 0; step /= 2 {
		interval += step & b.reaches(size, lowThresholds[(interval+step)&31])
	}
	return lowCodes[negative][interval&31]
}

func (b *band) quantizeHigh(sample int32) byte {
	size, negative := b.magnitude(sample)
	return highCodes[negative][b.reaches(size, highThreshold)&1]
}

// followLow uses four of the six bits, since a link may take the other two for data.
func (b *band) followLow(code byte) {
	const mostLogScale, shift = 18432, 8
	b.predict(b.scaled(coarseLevels[code>>2&15]))
	b.rescale(lowLogSteps[code>>2&15], mostLogScale, shift)
}

func (b *band) followHigh(code byte) {
	const mostLogScale, shift = 22528, 10
	b.predict(b.scaled(highLevels[code&3]))
	b.rescale(highLogSteps[code&3], mostLogScale, shift)
}

func (b *band) rescale(step, most int32, shift uint32) {
	b.logScale = clamp(b.logScale*127>>7+step, 0, most)
	b.scale = antilogs[b.logScale>>6&31] << (uint32(b.logScale) >> 11 & 15) >> shift << 2
}

// predict adapts the predictor to a quantized difference, and runs it for the next sample.
func (b *band) predict(difference int32) {
	partial, restored := saturate(b.byZeros+difference), saturate(2*saturate(b.predicted+difference))

	pull := min(bySigns(-saturate(4*b.poles[0]), partial, b.partial[0]), math.MaxInt16) >> 7
	second := clamp(pull+bySigns(128, partial, b.partial[1])+b.poles[1]*127>>7, -12288, 12288)
	first := clamp(bySigns(192, partial, b.partial[0])+b.poles[0]*255>>8, second-15360, 15360-second)
	byPoles := saturate(first*restored>>15 + second*b.restored>>15)
	b.poles, b.partial, b.restored = [2]int32{first, second}, [2]int32{partial, b.partial[0]}, restored

	step := (difference | -difference) >> 31 & 128 // none for a difference of 0
	newer, sum := 2*difference, int32(0)
	for i := range b.zeros {
		older := b.differences[i]
		zero := bySigns(step, difference, older) + b.zeros[i]*255>>8
		sum += zero * newer >> 15
		b.zeros[i], b.differences[i], newer = zero, newer, older
	}
	b.byZeros = saturate(sum)
	b.predicted = saturate(byPoles + b.byZeros)
}
