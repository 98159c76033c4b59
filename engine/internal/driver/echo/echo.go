// Package echo cancels the echo that a two-wire line sends back into a circuit.
//
// A learner follows the echo's path. A copy of it is tried on sound that it has not
// seen, and only one that does well there is used on the call. So a near speaker
// can mislead the learner without harming what is heard.
//
// It is not spandsp's canceller, because that of version 0.0.6 prints to standard
// output for every sample. A Canceller belongs to one goroutine at a time.
package echo

import "github.com/mgw/mgw/engine/internal/driver/coder"

const (
	taps      = 1024 // 128 ms
	blockSize = 128  // samples between decisions
	// maxAhead is the most sound that may be sent before any is heard.
	maxAhead = 320
)

// Ratios of power.
const (
	wellCancelled = 500 // 27 dB, at which the learner rests
	onlyEcho      = 4   // 6 dB: what is left this far below the echo is not the near end speaking
	leastLoss     = 2   // 3 dB: what is heard above this, against what was sent, is no echo
	faint         = blockSize * 20 * 20
)

// Canceller works on narrowband sound. The zero value is ready.
type Canceller struct {
	ahead   [maxAhead]int16 // sent, and not yet matched with what was heard
	waiting int

	// The tail is the taps before end. It moves down when it meets the top.
	sent   [2 * taps]float32
	end    int
	energy int64 // of the newest segment
	// energies are those of the tail's segments. Each row comes round again when the tail has moved by one.
	energies [segmentTaps][segments]float32

	learner        learner
	trial, current model
	learning       bool

	block  powers
	filled int
	sentIn [taps / blockSize]float32 // the energy of each block of the tail

	// Mean squares over the last few milliseconds, and the echo's fading peak.
	leftPower, echoPower, echoPeak float32
	loudness                       float32 // of what is left after cancelling, from 0 to 1
}

// powers are sums of squares: of the two ways, and of what each model leaves.
type powers struct{ sent, heard, current, trial float32 }

// Sent takes what goes to the line.
func (c *Canceller) Sent(samples []int16) { c.waiting += copy(c.ahead[c.waiting:], samples) }

// Cancel takes the echo out of what has come from the line.
func (c *Canceller) Cancel(samples []int16) {
	for i, heard := range samples {
		var sent int16
		if i < c.waiting {
			sent = c.ahead[i]
		}
		c.remember(sent)
		samples[i] = coder.Clip(c.suppress(float32(heard), c.subtract(float32(heard))))
		c.filled++
		if c.filled == blockSize {
			c.decide()
		}
	}
	c.waiting = copy(c.ahead[:], c.ahead[min(len(samples), c.waiting):c.waiting])
}

func (c *Canceller) remember(sample int16) {
	if c.end == 0 || c.end == len(c.sent) {
		copy(c.sent[:], c.sent[taps:])
		c.end = taps
	}
	leaving := int64(c.sent[c.end-segmentTaps])
	c.energy += int64(sample)*int64(sample) - leaving*leaving
	c.sent[c.end] = float32(sample)
	c.end++
	row := &c.energies[c.end%segmentTaps]
	copy(row[:], row[1:])
	row[segments-1] = float32(c.energy)
	c.block.sent += float32(sample) * float32(sample)
}

func (c *Canceller) subtract(heard float32) float32 {
	tail := (*[taps]float32)(c.sent[c.end-taps:])
	left := heard - c.current.predict(tail)
	c.block.heard += heard * heard
	c.block.current += left * left
	if c.learning {
		tried := heard - c.trial.predict(tail)
		c.block.trial += tried * tried
		c.learner.learn(tail, &c.energies[c.end%segmentTaps], heard)
	}
	return left
}

// suppress fades out what is left while it is only echo. G.711's own noise cannot be
// predicted, so no filter removes it all.
func (c *Canceller) suppress(heard, left float32) float32 {
	const memory, peakMemory, fade = 1.0 / 64, 1.0 / 800, 1.0 / 16
	echo := heard - left
	// The added 1 keeps the averages away from denormal numbers, which are slow.
	c.echoPower += memory * (echo*echo + 1 - c.echoPower)
	c.leftPower += memory * (left*left + 1 - c.leftPower)
	c.echoPeak = max(c.echoPower, c.echoPeak*(1-peakMemory))
	if c.echoPeak > onlyEcho*c.leftPower {
		c.loudness = max(0, c.loudness-fade)
	} else {
		c.loudness = min(1, c.loudness+fade)
	}
	return c.loudness * left
}

// decide ends a block.
func (c *Canceller) decide() {
	const clearlyBetter, cancels, harms = 0.8, 4, 4
	b := c.block
	c.block, c.filled = powers{}, 0
	copy(c.sentIn[1:], c.sentIn[:])
	c.sentIn[0] = b.sent
	var loudest float32
	for _, energy := range c.sentIn {
		loudest = max(loudest, energy)
	}

	switch {
	case c.learning && b.trial < clearlyBetter*b.current && cancels*b.trial < b.heard:
		c.current = c.trial
	case b.current > harms*b.heard+faint: // the path has changed
		c.current = model{}
	case c.learning && b.trial > harms*b.current+faint && !c.current.isEmpty(): // the learner was misled
		c.learner.filter = c.current.filter
	}
	mayBeEcho := b.heard > faint && leastLoss*b.heard < loudest
	c.learning = mayBeEcho && wellCancelled*b.current > b.heard
	if c.learning {
		c.learner.reshare()
		c.trial.take(&c.learner.filter)
	}
}
