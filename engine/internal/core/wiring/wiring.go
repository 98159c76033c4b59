// Package wiring tells the media drivers what each stream is joined to.
//
// Commands only mark the terminations whose flows have changed. Order then
// states each one's whole flow once, however many commands touched it.
package wiring

import (
	"slices"

	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/core/contexts"
	"github.com/mgw/mgw/engine/internal/core/env"
	"github.com/mgw/mgw/engine/internal/core/equipment"
	"github.com/mgw/mgw/engine/internal/core/hook"
	"github.com/mgw/mgw/engine/internal/core/ident"
	"github.com/mgw/mgw/engine/internal/core/offer"
	"github.com/mgw/mgw/engine/internal/core/registry"
	"github.com/mgw/mgw/engine/internal/core/state"
	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/internal/config"
)

// Flows gives the orders for all streams.
type Flows struct {
	env          *env.Env
	hooks        *hook.Hooks
	inventory    *equipment.Inventory
	terminations *registry.Terminations
	contexts     *contexts.Table

	rewired    []ident.Ref
	members    [config.MaxTerminationsPerContext]state.Draft
	negotiator offer.Negotiator
	formats    []driver.Format
}

// New returns flows that follow commits and wake-ups.
func New(e *env.Env, h *hook.Hooks, v *equipment.Inventory, r *registry.Terminations, c *contexts.Table) *Flows {
	w := &Flows{env: e, hooks: h, inventory: v, terminations: r, contexts: c}
	h.Committed.Add(func(d *state.Draft) {
		if d.Rewire {
			w.Rewire(d.Ref)
		}
	})
	h.Woken.Add(w.wake)
	return w
}

// wake orders a restored termination. The kernel may still be relaying for it, so
// the drivers must hear if it goes, and must know its peers to judge its flows.
func (w *Flows) wake(d *state.Draft) {
	w.Rewire(d.Ref)
	if !w.isInKernelPool(d.Ref) || !d.InCall() {
		return
	}
	d.Entry.Mark(state.Flowing, true)
	for t := w.contexts.First(d.Entry.Context); t != 0; t = w.contexts.After(t) {
		if w.isInKernelPool(t) && !w.terminations.Entry(t).Has(state.Flowing) {
			w.Rewire(t)
		}
	}
}

func (w *Flows) isInKernelPool(t ident.Ref) bool {
	return t.IsRTP() && w.terminations.PoolOf(w.terminations.Entry(t)).Kernel
}

// Rewire notes that a termination's flows have changed. ROOT has none.
func (w *Flows) Rewire(t ident.Ref) {
	e := w.terminations.Entry(t)
	if t != ident.Root && !e.Has(state.Rewired) {
		e.Mark(state.Rewired, true)
		w.rewired = append(w.rewired, t)
	}
}

// RewireContext does so for all in a context.
func (w *Flows) RewireContext(s ident.ContextSlot) {
	for t := w.contexts.First(s); t != 0; t = w.contexts.After(t) {
		w.Rewire(t)
	}
}

// Order gives the orders for all that was noted.
func (w *Flows) Order() {
	for _, t := range w.rewired {
		switch e := w.terminations.Entry(t); {
		case !e.Has(state.Rewired):
		case e.Context != 0:
			w.orderContext(e.Context)
		case t.IsCircuit():
			w.orderIdleCircuit(w.terminations.View(&w.members[0], t))
		default:
			e.Mark(state.Rewired, false)
		}
	}
	w.rewired = w.rewired[:0]
}

// orderIdleCircuit gives a circuit outside a context a flow while it plays or listens.
func (w *Flows) orderIdleCircuit(d *state.Draft) {
	needed := d.HasPart(state.Tracks)
	for _, needs := range w.hooks.NeedsFlow {
		needed = needed || needs(d)
	}
	if needed {
		w.orderTermination(d, w.members[:1])
	} else {
		d.Entry.Mark(state.Rewired, false)
		w.Close(d)
	}
}

func (w *Flows) orderContext(s ident.ContextSlot) {
	n := 0
	for t := w.contexts.First(s); t != 0; t = w.contexts.After(t) {
		if n < len(w.members) {
			w.terminations.View(&w.members[n], t)
			n++
		}
	}
	for i := range n {
		if w.members[i].Entry.Has(state.Rewired) {
			w.orderTermination(&w.members[i], w.members[:n])
		}
	}
	for _, wired := range w.hooks.Wired {
		wired(s, w.members[:n])
	}
}

var modes = [256]driver.Mode{
	codec.SendOnly: driver.Send, codec.ReceiveOnly: driver.Receive,
	codec.SendReceive: driver.Send | driver.Receive, codec.Loopback: driver.Loopback,
}

func (w *Flows) orderTermination(d *state.Draft, members []state.Draft) {
	d.Entry.Mark(state.Rewired, false)
	d.Entry.Mark(state.Flowing, true)
	orders, streams := w.env.Orders, d.AllStreams()
	for i := range streams {
		s := &streams[i]
		orders.Flows = append(orders.Flows, driver.Flow{})
		flow := &orders.Flows[len(orders.Flows)-1]
		flow.Party, flow.Serial, flow.Mode = w.PartyOf(d, s), w.terminations.Serial(d.Ref), modes[s.Mode]
		peerMakesSound := w.listPeers(flow, d, s, members)
		flow.Coded = w.makesSound(d) || d.Ref.IsRTP() && peerMakesSound
		if d.Ref.IsRTP() {
			w.aim(flow, s)
		}
		for _, wire := range w.hooks.Wiring {
			wire(flow, d, s)
		}
		w.hooks.SteerFlow(flow, s)
	}
}

// listPeers fills in who gets a stream's media, and reports whether the
// gateway makes the sound of any of those that share its id.
func (w *Flows) listPeers(flow *driver.Flow, d *state.Draft, s *state.Stream, members []state.Draft) (makesSound bool) {
	peers := flow.To[:0]
	for i := range members {
		peer := &members[i]
		streams := peer.AllStreams()
		for j := range streams {
			if peer == d || streams[j].ID != s.ID {
				continue
			}
			makesSound = makesSound || w.makesSound(peer)
			joins := !d.Ref.IsRTP() || !peer.Ref.IsRTP() || s.Carriage.Joins(streams[j].Carriage)
			if joins && !w.contexts.IsCutOff(d.Entry.Context, d.Ref, peer.Ref, s.ID) {
				peers = append(peers, w.PartyOf(peer, &streams[j]))
			}
		}
	}
	return makesSound
}

// makesSound reports whether a termination's sound starts in the gateway: that
// of a circuit, unless it is emulated, or an RTP termination's signal.
func (w *Flows) makesSound(d *state.Draft) bool {
	if d.Ref.IsCircuit() {
		return w.inventory.TrunkOf(d.Ref).Coding() == offer.Coded
	}
	return d.HasPart(state.Tracks)
}

// aim fills in an endpoint's remote end and formats.
func (w *Flows) aim(flow *driver.Flow, s *state.Stream) {
	flow.Remote, flow.RemoteRTCP = s.Peer, s.RTCP()
	flow.NotRTP = s.Carriage == offer.Datagrams
	flow.NoRTCP = w.negotiator.ReadMedia(&flow.Media, &s.Agreement, &w.env.Orders.Formats)
	if formats := flow.Media.Receives; len(formats) > 0 && formats[0].Rate != 8000 {
		flow.ClockRate = formats[0].Rate
	}
	if len(s.Local) == 0 {
		flow.Mode &= driver.Send
	}
}

// MayReceive reports whether a stream takes a wanted format, or can be read and has yet to say what it takes.
func (w *Flows) MayReceive(s *state.Stream, wanted func(driver.Format) bool) bool {
	var media driver.Media
	w.formats = w.formats[:0]
	w.negotiator.ReadMedia(&media, &s.Agreement, &w.formats)
	return len(media.Receives) == 0 && !media.Sealed || slices.ContainsFunc(media.Receives, wanted)
}

// PartyOf names a stream to the drivers.
func (w *Flows) PartyOf(d *state.Draft, s *state.Stream) driver.Party {
	if d.Ref.IsCircuit() {
		return w.inventory.Party(d.Ref)
	}
	pool := w.terminations.PoolOf(d.Entry)
	slot, _ := pool.SlotOf(s.Address)
	return pool.Party(slot)
}

// Counters returns what the drivers have counted at a stream's present address.
func (w *Flows) Counters(d *state.Draft, s *state.Stream) driver.Counters {
	if !d.InCall() {
		return driver.Counters{}
	}
	return w.env.Host.Counters(w.PartyOf(d, s), w.terminations.Serial(d.Ref))
}

// Close tells the drivers to forget a termination's streams, if they know them.
func (w *Flows) Close(d *state.Draft) {
	if !d.Entry.Has(state.Flowing) {
		return
	}
	d.Entry.Mark(state.Flowing, false)
	streams := d.AllStreams()
	for i := range streams {
		w.CloseStream(d, &streams[i])
	}
}

// CloseStream tells them to forget one.
func (w *Flows) CloseStream(d *state.Draft, s *state.Stream) {
	closed := driver.Flow{Party: w.PartyOf(d, s), Serial: w.terminations.Serial(d.Ref), Closed: true}
	w.env.Orders.Flows = append(w.env.Orders.Flows, closed)
}
