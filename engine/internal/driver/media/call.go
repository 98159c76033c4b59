package media

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/engine/internal/driver/audio"
)

// call is the legs that are joined to each other: one stream of one context.
type call struct {
	mu   sync.Mutex
	legs []*leg // written under the plane's lock too; the endpoints come first
	// endsRTCP is set if the gateway makes some of the call's RTP. The far ends'
	// reports would then mean nothing to each other, so each gets the gateway's own.
	endsRTCP bool
	voiced   bool // its legs have sound

	worker *worker
	pace   audio.Pace
	due    atomic.Int64 // when the worker's clock should next visit
	costly atomic.Bool  // its packets go to the worker
	queued atomic.Int32 // how many wait there
}

func (c *call) find(party driver.Party) *leg {
	for _, l := range c.legs {
		if l.flow.Party == party {
			return l
		}
	}
	return nil
}

// link decides anew what passes between the legs.
func (c *call) link(r *router) {
	c.costly.Store(false)
	c.endsRTCP, c.voiced = false, false
	needsSound := false
	for _, l := range c.legs {
		l.mixes = c.speakersTo(l) > 1 && canMix(&l.flow)
		needsSound = needsSound || l.isCircuit() || l.sound != nil
	}
	for _, l := range c.legs {
		l.footprint.Store(nil)
		l.links = l.links[:0]
		for _, party := range peersOf(&l.flow) {
			if to := c.find(party); to != nil {
				l.links = append(l.links, link{to: to, plan: planBetween(&l.flow, &to.flow, to.mixes)})
			}
		}
	}
	for _, l := range c.legs {
		if l.cipher == nil && !c.codesFor(l) {
			l.stream.Disown()
		}
		c.endsRTCP = c.endsRTCP || l.isCircuit() || l.stream.Owned()
	}
	c.linkFax(r)
	if needsSound {
		c.voice(r)
	}
	if c.voiced || c.endsRTCP {
		c.keepTime(audio.Fast) // until the legs say what they need
	}
}

// peersOf returns To without its zeros.
func peersOf(f *driver.Flow) []driver.Party {
	if end := slices.Index(f.To[:], 0); end >= 0 {
		return f.To[:end]
	}
	return f.To[:]
}

func (c *call) speakersTo(listener *leg) (n int) {
	for _, l := range c.legs {
		if l.flow.Mode&driver.Receive != 0 && slices.Contains(peersOf(&l.flow), listener.flow.Party) {
			n++
		}
	}
	return n
}

// codesFor reports whether some of what a leg gets may have to be coded.
func (c *call) codesFor(to *leg) bool {
	for _, l := range c.legs {
		for i := range l.links {
			if k := &l.links[i]; k.to == to && (l.isCircuit() || k.codes()) {
				return true
			}
		}
	}
	return false
}

// voice gives the legs their sound, if they lack it or the links have changed.
func (c *call) voice(r *router) {
	if c.voiced {
		return
	}
	c.voiced = true
	for _, l := range c.legs {
		if l.sound == nil {
			l.sound = audio.NewLeg(l.flow.Party, l.flow.Serial)
			r.plane.voiced.Add(1)
		}
	}
	for _, l := range c.legs {
		var peers []*audio.Leg
		for i := range l.links {
			peers = append(peers, l.links[i].to.sound)
		}
		l.sound.Follow(&l.flow, peers, l.mixes)
	}
}

// keepTime has the worker's clock visit at least that often.
func (c *call) keepTime(pace audio.Pace) {
	hasEndpoint := len(c.legs) > 0 && !c.legs[0].isCircuit()
	if pace <= c.pace || !hasEndpoint {
		return
	}
	c.due.Store(0)
	c.worker.hurry(c, c.pace == audio.Never)
	c.pace = pace
}

// tick is a visit of the clock.
func (c *call) tick(r *router) {
	for _, l := range c.legs {
		if l.sound != nil {
			l.sound.Tick(&r.turn)
		}
	}
	c.pace = audio.Fast // so that settle does not ask for the clock that is here
	pace := r.turn.Pace
	r.settle(c)
	due := r.now + visitAfter[pace]
	for _, l := range c.legs {
		if c.endsRTCP && !l.isCircuit() {
			l.report(r)
			pace, due = max(pace, audio.Rare), min(due, l.reporter.dueAt)
		}
	}
	c.pace = pace
	c.due.Store(int64(due))
}

// visitAfter is the longest that the clock leaves a call alone.
var visitAfter = [...]time.Duration{audio.Never: time.Hour, audio.Rare: time.Hour, audio.Slow: audio.SlowTick - audio.Tick, audio.Fast: 0}
