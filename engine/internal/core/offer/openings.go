package offer

import (
	"bytes"
	"slices"

	"github.com/mgw/mgw/engine/internal/driver"
)

// A controller opens nearly every stream with one of a few Locals, which leave the
// address to the gateway, and with no Remote. So what came of the last few is kept.
const keptOpenings = 8

// recent holds values, and gives up the oldest for a new one.
type recent[T any] struct {
	values [keptOpenings]T
	added  int
}

func (r *recent[T]) all() []T { return r.values[:min(r.added, keptOpenings)] }

// next returns the place of a new value, with the memory of the one that was there.
func (r *recent[T]) next() *T {
	r.added++
	return &r.values[(r.added-1)%keptOpenings]
}

// opening is what Negotiate made of a new stream's Local.
type opening struct {
	local                      []byte
	reserveValue, reserveGroup bool
	coding                     Coding

	agreed  Agreement
	outcome Outcome
}

func isOpening(agreed *Agreement, r *Request) bool {
	isFresh := len(agreed.Local) == 0 && len(agreed.Remote) == 0 && !agreed.Peer.IsValid() && !agreed.PeerRTCP.IsValid()
	return r.IsNew && isFresh && !r.HasRemote && len(r.Local) <= MaxDescriptor
}

func (n *Negotiator) findOpening(r *Request) *opening {
	for i := range n.openings.all() {
		o := &n.openings.values[i]
		sameTerms := o.reserveValue == r.ReserveValue && o.reserveGroup == r.ReserveGroup && o.coding == r.Coding
		if sameTerms && bytes.Equal(o.local, r.Local) {
			return o
		}
	}
	return nil
}

// keepOpening leaves out one with keys, which must be chosen afresh.
func (n *Negotiator) keepOpening(r *Request, agreed *Agreement) {
	if bytes.Contains(agreed.Local, []byte("a=crypto")) || bytes.Contains(r.Local, []byte("a=crypto")) {
		return
	}
	o := n.openings.next()
	*o = opening{
		local: append(o.local[:0], r.Local...), reserveValue: r.ReserveValue, reserveGroup: r.ReserveGroup, coding: r.Coding,
		agreed: Agreement{Local: append(o.agreed.Local[:0], agreed.Local...), Carriage: agreed.Carriage, Narrowed: agreed.Narrowed}, outcome: n.out,
	}
}

// reading is what ReadMedia made of a stream without a Remote.
type reading struct {
	local    []byte
	carriage Carriage

	media   driver.Media
	formats []driver.Format
	noRTCP  bool
}

func (n *Negotiator) readingOf(agreed *Agreement) *reading {
	for i := range n.readings.all() {
		if r := &n.readings.values[i]; r.carriage == agreed.Carriage && bytes.Equal(r.local, agreed.Local) {
			return r
		}
	}
	r := n.readings.next()
	*r = reading{local: append(r.local[:0], agreed.Local...), carriage: agreed.Carriage, formats: r.formats[:0]}
	r.noRTCP = n.readMedia(&r.media, agreed, &r.formats)
	return r
}

func copyFormats(room *[]driver.Format, formats []driver.Format) []driver.Format {
	first := len(*room)
	*room = append(*room, formats...)
	return slices.Clip((*room)[first:])
}
