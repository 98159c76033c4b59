package media

import (
	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/engine/internal/driver/audio"
)

// arrive takes a packet that has come to an endpoint's leg, or to nil, from outside.
func (r *router) arrive(l *leg, a *arrival) {
	if l == nil {
		r.drop(nil, NoEndpoint)
		return
	}
	c := l.lock()
	defer c.mu.Unlock()
	r.enter(c, l, a)
}

// enter is arrive with the leg's call locked.
func (r *router) enter(c *call, l *leg, a *arrival) {
	if l.tap != nil {
		l.tap(Tapped{Inward: true, From: a.from.addrPort(), To: l.localOf(a.lane), Data: a.data})
	}
	p := classify(a.data, a.lane, l.flow.NotRTP)
	p.relayed, p.dscp = true, a.dscp
	r.takeFromKernel(c, l, &p)
	if why := l.admit(r, &p, a.from); why != admitted {
		r.drop(l, why)
		return
	}
	if p.kind == malformed {
		r.counts.malformed++
	}
	mode := l.flow.Mode
	takes := p.kind == rtcpPacket || mode&(driver.Receive|driver.Loopback) != 0
	l.countArrival(&p, takes, r.now)
	r.coded = r.coded[:0]
	switch {
	case p.kind == rtcpPacket && c.endsRTCP:
		r.counts.consumed++
	case mode&driver.Loopback != 0:
		r.loopBack(l, p)
	case !takes || p.kind != rtcpPacket && l.sound != nil && l.sound.MutesInward():
		r.drop(l, Mode)
	case l.flow.To[0] == 0:
		r.drop(l, NoPeer)
	default:
		r.spread(c, l, &p)
	}
	if p.kind == rtpPacket && (l.listens || len(r.coded) > 0) {
		r.hear(c, l, &p)
	}
}

// loopBack sends a packet to its own leg's Remote, under the Remote's type.
func (r *router) loopBack(l *leg, p packet) {
	m := &l.flow.Media
	if p.kind != rtpPacket {
		r.leave(l, p, 0)
	} else if m.SendsAny {
		r.leave(l, p, p.payloadType())
	} else if f := formatOf(m, p.payloadType()); f == nil {
		r.drop(l, Unlisted)
	} else if same, ok := match(*f, m.Sends); ok {
		r.leave(l, p, same.Type)
	} else {
		r.drop(l, l.whyUnsendable())
	}
}

// spread gives a packet to each peer, or notes those that need its sound.
func (r *router) spread(c *call, l *leg, p *packet) {
	for _, party := range l.awaits {
		if party.IsCircuit() {
			r.turn.Stats.Unheard++
		} else {
			r.drop(l, NoEndpoint)
		}
	}
	for i := range l.links {
		k := &l.links[i]
		to := k.to
		way, payloadType := dropIt, uint8(0)
		if p.kind == rtpPacket {
			way, payloadType = k.choose(p)
		} else if k.untouched || k.passesOther || p.kind == rtcpPacket {
			way = relayIt
		}
		held := to.flow.Mode&driver.Send == 0 && p.kind != rtcpPacket || to.flow.Mode&driver.Loopback != 0
		switch {
		case to.isCircuit() && held:
			r.turn.Stats.Unheard++
		case held:
			r.drop(to, Mode)
		case l.fax != nil && l.fax.circuit == to:
			l.fax.receive(r, p)
		case way == codeIt:
			c.voice(r)
			r.coded = append(r.coded, to.sound)
		case to.isCircuit():
			r.turn.Stats.Undecodable++
		case way == dropIt:
			r.drop(to, to.whyUnsendable())
		case p.kind != rtcpPacket && to.sound != nil && to.sound.MutesOutward():
			r.drop(to, Mode)
		default:
			r.leave(to, *p, payloadType)
		}
	}
}

// whyUnsendable is the reason for a packet that is in none of a leg's formats.
func (l *leg) whyUnsendable() Drop {
	if !l.lanes[rtpLane].remote.valid() && !l.lanes[rtpLane].latch.to.valid() {
		return NoRemote
	}
	return Unlisted
}

// hear gives a packet to the leg's sound.
func (r *router) hear(c *call, l *leg, p *packet) {
	format := formatOf(&l.flow.Media, p.payloadType())
	if format == nil {
		return
	}
	if len(r.coded) > 0 {
		r.counts.consumed++
	}
	c.voice(r)
	header, size := rtpPayload(p.data)
	l.sound.Hear(&r.turn, &audio.RTP{
		Format: format, Marker: p.marked(), Sequence: p.sequence(), Timestamp: p.timestamp(), Source: p.source(),
		Payload: p.data[header:][:size],
	}, r.coded)
	r.settle(c)
}
