package media

import (
	"cmp"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/engine/internal/driver/audio"
	"github.com/mgw/mgw/engine/internal/driver/numbering"
	"github.com/mgw/mgw/internal/base/prefetch"
)

// leg is a circuit, or an endpoint that is awake. All but the atomics need its call's lock.
// The flow is written under the plane's lock too, so either is enough to read it.
type leg struct {
	call      atomic.Pointer[call]
	footprint atomic.Pointer[prefetch.List] // nil until it is noted, and after each change

	pool    *pool // nil for a circuit
	closed  bool
	listens bool // its sound must hear every packet
	links   []link
	sound   *audio.Leg // nil until its call needs sound
	cipher  *cipher    // nil unless it terminates SRTP
	fax     *faxRelay  // nil unless it is one end of a T.38 relay
	tap     func(Tapped)

	local           netip.AddrPort
	pair            *pairUse
	lanes           [lanes]laneState
	sustained, peak policer
	stream          numbering.Stream

	counters          driver.Counters // without what quality holds
	quality           quality
	arrived, departed time.Duration // the last packets, since the plane started; 0 is never
	typeIn, typeOut   uint8         // of the last RTP that was not an event or comfort noise
	drops             [dropCount]uint32

	flow     driver.Flow
	mixes    bool           // several peers speak to it
	awaits   []driver.Party // those of its To that are not open
	reporter reporter
	kernel   kernelPart
}

type laneState struct {
	remote address
	latch  latch
	route  route
	loop   loopWatch
}

const noType = 0xff

// lock returns the leg's call, locked.
func (l *leg) lock() *call {
	for {
		c := l.call.Load()
		c.mu.Lock()
		if l.call.Load() == c {
			return c
		}
		c.mu.Unlock()
	}
}

// tryLock locks a call if nobody has it, and it is still the leg's.
func (l *leg) tryLock(c *call) bool {
	if !c.mu.TryLock() {
		return false
	}
	if l.call.Load() != c {
		c.mu.Unlock()
		return false
	}
	return true
}

func (l *leg) isCircuit() bool { return l.pool == nil }

// follow takes a new flow. The links follow when the leg is regrouped.
func (l *leg) follow(r *router, f *driver.Flow) {
	before := l.flow
	l.flow, l.listens = *f, audio.Listens(f)
	if l.isCircuit() {
		return
	}
	l.followLatches(r, &before)
	l.sustained.limit = sustainedLimit(f.PoliceBytes, f.PoliceBurstBytes)
	l.peak.limit = peakLimit(f.PeakBytes, f.PeakTolerance+r.plane.gather)
	l.followSRTP()
}

// laneOf returns the port on which a kind of packet leaves.
func (l *leg) laneOf(p *packet) lane {
	switch {
	case p.kind != rtcpPacket || l.flow.Media.SendsAny && l.cipher == nil && !l.flow.Media.RTCPMux:
		return p.lane
	case l.flow.Media.RTCPMux:
		return rtpLane
	}
	return rtcpLane
}

// destination returns where a lane sends now.
func (l *leg) destination(on lane, now time.Duration) address {
	state := &l.lanes[on]
	if state.latch.holds(now) && l.latches() {
		return state.latch.to
	}
	return state.remote
}

func (l *leg) dscp(p *packet) uint8 {
	switch {
	case l.flow.CopyDSCP && p.relayed:
		return p.dscp
	case l.flow.MarkDSCP:
		return l.flow.DSCP
	}
	return l.pool.config.Load().DSCP
}

// rateOf returns the clock rate of a payload type, or else the stream's.
func (l *leg) rateOf(formats []driver.Format, payloadType uint8) uint32 {
	if f := findType(formats, payloadType); f != nil && f.Rate != 0 {
		return f.Rate
	}
	return cmp.Or(l.flow.ClockRate, defaultClockRate)
}

func findType(formats []driver.Format, payloadType uint8) *driver.Format {
	for i := range formats {
		if formats[i].Type == payloadType {
			return &formats[i]
		}
	}
	return nil
}

// countArrival counts a packet, unless the mode does not take it.
func (l *leg) countArrival(p *packet, taken bool, now time.Duration) {
	l.arrived = now
	switch {
	case p.kind == rtcpPacket:
		l.quality.reportArrived(*p, now, l.rateOf(l.flow.Media.Receives, l.typeIn))
	case p.kind == malformed:
	case !taken:
		l.quality.endRun()
	default:
		l.counters.PacketsReceived++
		l.counters.OctetsReceived += uint64(p.payload)
		if p.kind == rtpPacket {
			noteType(&l.typeIn, l.flow.Media.Receives, p)
			l.quality.arrived(*p, ticks(now, l.rateOf(l.flow.Media.Receives, l.typeIn)))
		}
	}
}

func (l *leg) countDeparture(p *packet, now time.Duration) {
	l.departed = now
	switch p.kind {
	case rtpPacket, opaque:
		l.counters.PacketsSent++
		l.counters.OctetsSent += uint64(p.payload)
	case rtcpPacket:
		if sent, ok := p.senderTime(); ok {
			l.quality.reportTime, l.quality.reportLeft = sent, now
		}
	case malformed:
	}
}

// noteType keeps track of the format in use.
func noteType(last *uint8, formats []driver.Format, p *packet) {
	if p.payloadType() == *last {
		return
	}
	if f := findType(formats, p.payloadType()); f == nil || !f.Codec.IsAuxiliary() {
		*last = p.payloadType()
	}
}
