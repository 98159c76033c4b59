package interwork

import (
	"cmp"
	"slices"

	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/core/ident"
	"github.com/mgw/mgw/engine/internal/core/kernel"
	"github.com/mgw/mgw/engine/internal/core/offer"
	"github.com/mgw/mgw/engine/internal/core/state"
	"github.com/mgw/mgw/engine/internal/driver"
)

// group is the streams of one context, with what each takes and sends.
type group struct {
	k          *kernel.Kernel
	context    ident.ContextSlot
	legs       []leg
	formats    []driver.Format
	negotiator offer.Negotiator
}

type leg struct {
	*state.Draft
	stream *state.Stream
	media  driver.Media
	cost   cost
}

func (g *group) reset(context ident.ContextSlot) {
	g.context, g.legs, g.formats = context, g.legs[:0], g.formats[:0]
}

func (g *group) add(d *state.Draft) {
	streams := d.AllStreams()
	for i := range streams {
		l := leg{Draft: d, stream: &streams[i], media: driver.Media{Audio: true}}
		if d.Ref.IsRTP() {
			g.negotiator.ReadMedia(&l.media, &l.stream.Agreement, &g.formats)
		}
		g.legs = append(g.legs, l)
	}
}

// feeds reports whether the topology lets one leg's media go to another.
func (g *group) feeds(from, to *leg) bool {
	return from.Draft != to.Draft && from.stream.ID == to.stream.ID && !g.k.Contexts.IsCutOff(g.context, from.Ref, to.Ref, to.stream.ID)
}

// isLive reports whether it does so now: both have a far end, and their modes let it.
func (g *group) isLive(from, to *leg) bool {
	hasFarEnd := func(l *leg) bool { return !l.Ref.IsRTP() || l.stream.Peer.IsValid() }
	receives := from.stream.Mode == codec.SendReceive || from.stream.Mode == codec.ReceiveOnly
	sends := to.stream.Mode == codec.SendReceive || to.stream.Mode == codec.SendOnly
	return receives && sends && hasFarEnd(from) && hasFarEnd(to) && g.feeds(from, to)
}

// expected yields the codecs that a leg's far end may use: those that both ends list.
func (l *leg) expected(yield func(driver.Format) bool) {
	isSent := func(f driver.Format) bool {
		_, sent := driver.Find(l.media.Sends, f.Key)
		return sent && !f.Codec.IsAuxiliary()
	}
	agrees := slices.ContainsFunc(l.media.Receives, isSent)
	for _, f := range l.media.Receives {
		if !f.Codec.IsAuxiliary() && (!agrees || isSent(f)) && !yield(f) {
			return
		}
	}
}

// encoder returns the format in which the gateway would code sound for a leg.
func (g *group) encoder(l *leg) (driver.Format, bool) {
	for _, f := range l.media.Sends {
		if offer.CanCode(g.k.Env, f) {
			return f, true
		}
	}
	return driver.Format{}, false
}

func (l *leg) relays(f driver.Format) bool {
	own, sent := driver.Find(l.media.Sends, f.Key)
	return l.media.SendsAny || sent && offer.SharesMode(own, f)
}

// gap is a direction in which nothing could pass.
type gap struct {
	from, to *leg
	why      string
	missing  driver.Codec // that would close it, if its library were loaded
}

func (g gap) other(d *state.Draft) *leg {
	if g.from.Draft == d {
		return g.to
	}
	return g.from
}

// firstGap looks at the live directions to and from one termination.
func (g *group) firstGap(d *state.Draft) (gap, bool) {
	for j := range g.legs {
		to := &g.legs[j]
		mixes := to.media.Audio && g.sources(to, g.isLive) > 1
		for i := range g.legs {
			from := &g.legs[i]
			if from.Draft != d && to.Draft != d || !g.isLive(from, to) {
				continue
			}
			if why := g.whyNot(from, to, mixes); why != "" {
				return gap{from, to, why, g.missing(from, to)}, true
			}
		}
	}
	return gap{}, false
}

// firstOversize looks for a live direction whose packets are declared longer than its maxptime,
// and cannot be made shorter.
func (g *group) firstOversize(d *state.Draft) (gap, bool) {
	for j := range g.legs {
		for i := range g.legs {
			from, to := &g.legs[i], &g.legs[j]
			most := to.media.MaxPacketTime
			tooLong := most != 0 && cmp.Or(from.media.LocalPacketTime, from.media.PacketTime) > most
			if tooLong && (from.Draft == d || to.Draft == d) && g.isLive(from, to) && !g.converts(from, to) {
				return gap{from, to, "One ptime is above the other's maxptime, in a format that cannot be converted, with", g.missing(from, to)}, true
			}
		}
	}
	return gap{}, false
}

// converts reports whether the gateway could code one leg's sound for another.
func (g *group) converts(from, to *leg) bool {
	_, encodes := g.encoder(to)
	for f := range from.expected {
		if encodes && offer.CanCode(g.k.Env, f) {
			return true
		}
	}
	return false
}

func (g *group) sources(to *leg, counts func(from, to *leg) bool) (n int) {
	for i := range g.legs {
		if counts(&g.legs[i], to) {
			n++
		}
	}
	return n
}

// whyNot returns why nothing could pass between two legs, or nothing.
func (g *group) whyNot(from, to *leg, mixes bool) string {
	if !from.Ref.IsRTP() || !to.Ref.IsRTP() {
		return "" // beside a circuit, only what suits it was negotiated
	}
	if !from.stream.Carriage.Joins(to.stream.Carriage) {
		return "The protocol cannot be converted to that of"
	}
	if g.converts(from, to) {
		return ""
	}
	for f := range from.expected {
		if !mixes && to.relays(f) {
			return ""
		}
	}
	switch {
	case mixes:
		return "The audio cannot be decoded for mixing with that of"
	case from.media.ReceivesAny, len(from.media.Receives) == 0:
		return ""
	}
	return "No format is in common, or can be converted, with"
}

// missing returns a codec of either leg whose library is not loaded.
func (g *group) missing(from, to *leg) driver.Codec {
	for _, f := range slices.Concat(from.media.Receives, to.media.Sends) {
		if f.Codec.IsSpeech() && !offer.CanCode(g.k.Env, f) {
			return f.Codec
		}
	}
	return driver.OtherCodec
}
