// Package interwork decides whether the legs of a context can hear each other,
// and keeps what that costs within the coding budget.
//
// An Add or a Move that would join active legs with nothing in common is refused.
// A Modify may leave them so, since controllers change one leg at a time: the
// drivers then forward nothing, and the operator's view says why.
package interwork

import (
	"bytes"
	"fmt"

	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/core/hook"
	"github.com/mgw/mgw/engine/internal/core/ident"
	"github.com/mgw/mgw/engine/internal/core/kernel"
	"github.com/mgw/mgw/engine/internal/core/offer"
	"github.com/mgw/mgw/engine/internal/core/refusal"
	"github.com/mgw/mgw/engine/internal/core/state"
	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/internal/api"
)

// Feature holds the cost of each context that has any. Nothing is stored: the
// costs come back as contexts are wired after a restart.
type Feature struct {
	k      *kernel.Kernel
	costs  map[ident.ContextSlot]cost
	total  cost
	group  group
	others []*state.Draft

	leftUnlike, overBudget uint64
}

// Attach implements kernel.Feature.
func (f *Feature) Attach(k *kernel.Kernel) {
	f.k, f.group.k, f.costs = k, k, map[ident.ContextSlot]cost{}
	k.Hooks.Negotiated = append(k.Hooks.Negotiated, f.check)
	k.Hooks.Wired = append(k.Hooks.Wired, f.account)
	k.Hooks.Departed.Add(func(s ident.ContextSlot) { f.setCost(s, 0) })
	k.Hooks.Describe = append(k.Hooks.Describe, f.describe)
	k.Hooks.Count("unlike_legs_total", "Commands that left active legs with nothing in common.", &f.leftUnlike)
	k.Hooks.Count("coding_refusals_total", "Commands refused because limits.coding_cores was used up.", &f.overBudget)
}

// alike is the quick test for the ordinary call, whose legs were given the same formats.
func alike(a, b *state.Draft) bool {
	if !a.Ref.IsRTP() || !b.Ref.IsRTP() || len(a.Streams) != len(b.Streams) {
		return false
	}
	for i := range a.Streams {
		x, y := &a.Streams[i], &b.Streams[i]
		if x.ID != y.ID || x.Narrowed || y.Narrowed || x.Carriage != y.Carriage || !bytes.Equal(x.Local, y.Local) {
			return false
		}
		if limitsPackets(x) || limitsPackets(y) {
			return false
		}
	}
	return true
}

func limitsPackets(s *state.Stream) bool { return bytes.Contains(s.Remote, []byte("maxptime")) }

// gather makes the group of a termination and the others in a context. It reports
// false, and makes none, if they need no thought.
func (f *Feature) gather(d *state.Draft, context ident.ContextSlot) bool {
	n := 0
	for t := f.k.Contexts.First(context); t != 0; t = f.k.Contexts.After(t) {
		if t == d.Ref {
			continue
		}
		if n == len(f.others) {
			f.others = append(f.others, new(state.Draft))
		}
		f.k.Terminations.View(f.others[n], t)
		n++
	}
	if n == 0 || n == 1 && alike(d, f.others[0]) {
		return false
	}
	f.group.reset(context)
	f.group.add(d)
	for i := range n {
		f.group.add(f.others[i])
	}
	return true
}

func (f *Feature) check(ch *hook.Change) *refusal.Fault {
	if !f.gather(ch.Draft, ch.Context) {
		return nil
	}
	// A Topology is applied after the commands, and may well keep them apart.
	joins := ch.Joins && !ch.HasTopology
	if gap, found := f.group.firstGap(ch.Draft); found {
		if joins {
			return f.refuse(gap, ch.Draft)
		}
		f.leftUnlike++
	}
	if joins {
		if gap, found := f.group.firstOversize(ch.Draft); found {
			return f.refuse(gap, ch.Draft)
		}
	}
	before, after := f.costs[ch.Context], f.group.cost()
	if after > before && (f.total-before+after).cores() > f.k.Config.Limits.CodingCores {
		f.overBudget++
		return f.k.Refuse(codec.CodeInsufficientResources, "Coding takes as much processor time as limits.coding_cores allows")
	}
	return nil
}

func (f *Feature) refuse(g gap, d *state.Draft) *refusal.Fault {
	fault := f.k.Refuse(codec.CodeUnsupportedMedia, g.why)
	if g.missing != driver.OtherCodec {
		offer.RefuseMissing(fault, f.k.Env, g.missing)
	}
	return fault.About(f.k.Terminations.NameOf(g.other(d).Ref))
}

func (f *Feature) account(context ident.ContextSlot, members []state.Draft) {
	var c cost
	if len(members) > 2 || len(members) == 2 && !alike(&members[0], &members[1]) {
		f.group.reset(context)
		for i := range members {
			f.group.add(&members[i])
		}
		c = f.group.cost()
	}
	f.setCost(context, c)
}

func (f *Feature) setCost(context ident.ContextSlot, c cost) {
	if c == 0 && f.total == 0 {
		return
	}
	f.total += c - f.costs[context]
	if c == 0 {
		delete(f.costs, context)
	} else {
		f.costs[context] = c
	}
}

func (f *Feature) describe(d *state.Draft, t *api.Termination) {
	if !d.InCall() || !f.gather(d, d.Entry.Context) {
		return
	}
	if g, found := f.group.firstGap(d); found {
		t.Silent = fmt.Sprintf("%s: %s", g.why, f.k.Terminations.NameOf(g.other(d).Ref))
	}
}
