package audio

import (
	"slices"

	"github.com/mgw/mgw/engine/internal/driver"
)

// maxCatchUp is the most that a clock that has fallen behind plays at once.
const maxCatchUp = 10 * Tick

// Play ends a tone at once, but leaves a digit its pause. One digit does not cut
// another short: a slow disk can bring the orders for two together.
func (l *Leg) Play(t *Turn, order *driver.Tone) {
	canWait := l.tone != nil && l.tone.timedDigit && len(l.waiting) != maxWaitingDigits && isDigit(order.Sound)
	if l.tone != nil && !canWait {
		l.tone.left, l.waiting = 0, nil
	}
	l.check = newCheck(order, &t.Config.Continuity)
	if order.Sound != driver.Silence && l.check == nil {
		l.waiting = append(l.waiting, newPlayer(order, t.Config))
	}
	if l.tone == nil || l.tone.done() {
		l.nextTone()
	}
	l.startClock(t)
}

func (l *Leg) nextTone() {
	l.tone = nil
	if len(l.waiting) > 0 {
		l.tone, l.waiting = l.waiting[0], l.waiting[1:]
	}
}

// startClock has Tick make an endpoint's sound, until it has none to make. A
// circuit has its trunk's clock.
func (l *Leg) startClock(t *Turn) {
	if l.party.IsEndpoint() && !l.clocked {
		l.clocked, l.until = true, max(l.until, t.Now.Truncate(sampleTime)+Tick)
		t.need(Fast)
	}
}

func (l *Leg) makesSound() bool {
	return l.tone != nil || !l.digits.idle() || slices.ContainsFunc(l.inputs, func(in *input) bool { return in.speech.running })
}

// Tick brings an endpoint up to now. The Turn's Pace says when it is next due.
func (l *Leg) Tick(t *Turn) {
	if l.party.IsCircuit() {
		return
	}
	if l.clocked {
		l.until = max(l.until, (t.Now - maxCatchUp).Truncate(sampleTime))
		// Half a tick ahead, so that a tick that comes a little early is not missed.
		for ; l.makesSound() && l.until < t.Now+Tick/2; l.until += Tick {
			l.step(t)
		}
		l.clocked = l.makesSound()
	}
	if l.clocked {
		t.need(Fast)
	}
	l.giveUpDigit(t)
	l.giveUpDataTone(t)
	l.out.tick(t, l.party)
}

// step makes one tick of sound.
func (l *Leg) step(t *Turn) {
	c := chunk{Sound: Sound{t.sum[:l.rate().Samples(Tick)], l.rate()}}
	sounds := l.mixInputs(c.Samples, t.part[:])
	if !l.digits.idle() {
		c, sounds = l.digits.play(t.sum[:samplesIn(Tick)]), true
	}
	if l.tone != nil {
		inward, outward := l.MutesInward(), l.playsOutward()
		tone := l.tone.playTick(&t.tone, l.rate())
		tone.at = l.until
		if inward {
			l.spread(t, &tone, l.peers)
		}
		if outward {
			c, sounds = tone, true
			c.signal = true
		}
	}
	if sounds {
		c.at = l.until
		l.send(t, l.party, &c)
	}
	if l.tone != nil && l.tone.done() {
		if c.signal {
			l.out.pause(t, l.party)
		}
		l.nextTone()
	}
}
